# Rscript estimates.R data.csv
#
# Marginal means, slopes, comparisons and tests from emmeans and car, as JSON.
suppressMessages({
  library(emmeans)
  library(sandwich)
})
data <- read.csv(commandArgs(trailingOnly = TRUE)[1], stringsAsFactors = TRUE)
exactly <- glm.control(epsilon = 1e-14, maxit = 100)

table_of <- function(grid, ...) {
  found <- summary(grid, infer = TRUE, ...)
  limits <- attr(found, "clNames")
  list(
    estimate = found[[attr(found, "estName")]], se = found$SE,
    lower = found[[limits[1]]], upper = found[[limits[2]]], pvalue = found$p.value
  )
}
tests_of <- function(found) {
  found <- found[rownames(found) != "Residuals", ]
  list(statistic = found[[2]], df = found$Df, pvalue = found[[3]])
}
later_first <- function(grid, ...) contrast(grid, "revpairwise", ...)

fit <- glm(ends ~ arm * sex + x * arm + I(x^2), quasibinomial, data, control = exactly)
robust <- vcovHC(fit, "HC0")
reduced <- vcovHC(fit, "HC3")
means <- function(specs, ..., cov = robust) emmeans(fit, specs, vcov. = cov, regrid = "response", ...)
by_arm <- means(~arm)
small <- update(means(~arm, cov = reduced), df = df.residual(fit))

weighted <- glm(ends ~ arm * sex + place, quasibinomial, data, weights = w, control = exactly)
clustered <- vcovCL(weighted, data$id, type = "HC0")
by_weight <- emmeans(weighted, ~arm, vcov. = clustered, regrid = "response", weights = c(xtabs(w ~ sex + place, data)))

gaps <- subset(data, !(arm == "c" & sex == "m"))
sparse <- glm(ends ~ arm * sex + x, quasibinomial, gaps, control = glm.control(1e-10, 100))

mixed <- glmmTMB::glmmTMB(grouped ~ arm + x + (1 | id), data, glmmTMB::beta_family())

cat(jsonlite::toJSON(digits = 10, na = "null", pretty = TRUE, list(
  cells = table_of(means(~ sex * arm, at = list(x = 1)))[1:2],
  holm = table_of(later_first(by_arm), adjust = "holm"),
  tukey = table_of(later_first(by_arm), adjust = "tukey"),
  fdr = table_of(later_first(by_arm), adjust = "fdr"),
  none = table_of(later_first(by_arm), adjust = "none"),
  within = table_of(later_first(means(~ arm | sex)), adjust = "tukey"),
  ratio = table_of(later_first(regrid(by_arm, "log")), type = "response", adjust = "tukey"),
  odds_ratio = table_of(later_first(regrid(by_arm, "logit")), type = "response", adjust = "holm"),
  custom = table_of(contrast(by_arm, list(one = c(-1, 0.5, 0.5), other = c(0, 1, -1)))),
  link = table_of(emmeans(fit, ~arm, vcov. = robust))[1:4],
  on_t = table_of(later_first(small), adjust = "tukey"),
  slopes = table_of(emtrends(
    fit, ~arm, "x", vcov. = robust, regrid = "response", delta.var = 1e-3, at = list(x = mean(data$x) - 5e-4)
  )),
  weighted = table_of(by_weight)[1:2],
  empty_cell = table_of(emmeans(sparse, ~ sex * arm, vcov. = sandwich(sparse), regrid = "response"))[1:2],
  mixed = table_of(emmeans(mixed, ~arm, regrid = "response"))[1:2],
  anova = tests_of(car::Anova(glm(qlogis(y) ~ arm * sex * x + I(x^2), gaussian, data), test.statistic = "Wald")),
  anova_clustered = tests_of(car::Anova(weighted, vcov. = clustered, test.statistic = "Wald")),
  hypothesis = list(statistic = car::linearHypothesis(
    fit, c("armb = armc", "2 * x - sexm = 0.5"), vcov. = robust
  )$Chisq[2])
)), "\n")
