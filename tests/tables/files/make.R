# Writes the files in this folder, with R and haven: Rscript make.R
library(haven)

trial <- data.frame(
  y = c(0.25, NA, 0.5, 0.75),
  n = c(3L, NA, 1L, 2L),
  down = 4:1,
  arm = factor(c("placebo", "drug", NA, "drug"), c("placebo", "unused", "drug")),
  dose = ordered(c("low", "high", "low", "high"), c("low", "high")),
  site = c("Zürich", NA, "NA", iconv("Genève", "UTF-8", "latin1")),
  id = as.character(c(100000L, NA, 7L, 12L)),
  code = as.character(c(100000, NA, 0.1 + 0.2, 123456)),
  ok = c(TRUE, NA, FALSE, TRUE),
  day = as.Date(c("2024-02-29", NA, "1500-01-01", "1969-12-31")),
  moment = as.POSIXct(c("2024-07-01 12:00:00.5", NA, "2024-01-01 12:00:00", NA), "Europe/Zurich"),
  long = bit64::as.integer64(c("9007199254740993", NA, "9007199254740992", "1")),
  row.names = c("a", "b", "c", "d")
)
trial$z <- scale(c(1, 1, 3, 3), scale = FALSE)
saveRDS(trial, "trial.rds")
saveRDS(trial, "trial-version2.rds", version = 2, compress = "xz")

small <- data.frame(x = 1:5)[c(2, 5), , drop = FALSE]
nested <- tibble::tibble(x = sort(c(2, 1)), items = list(1, 2:3), pair = diag(2))
model <- lm(x ~ 1, small)
alarm <- function() stop("This was run.")
save(small, nested, model, alarm, file = "several.rda", compress = "bzip2")
save(model, small, alarm, file = "one.rda", ascii = TRUE, compress = TRUE)
saveRDS(diag(2), "matrix.rds")
saveRDS(data.frame(x = 1:2e9), "huge.rds")

survey <- tibble::tibble(
  arm = labelled(c(10, 2, 2, NA), c(placebo = 2, drug = 10, unused = 11)),
  job = labelled(c(1, 8, 9, 1), c(nurse = 1, other = 8, other = 9)),
  age = labelled(c(31, 99, 45, 52), c(refused = 99)),
  name = c("Zoë", "", "007", "7"),
  day = as.Date(c("2024-02-29", NA, "1959-12-31", "1960-01-01")),
  moment = as.POSIXct(c("2024-07-01 12:30:15", NA, NA, NA), "UTC")
)
survey$agree <- labelled(c(1, 2, tagged_na("a"), 1), c(yes = 1, no = 2, unsure = tagged_na("a")))
write_dta(survey, "survey.dta")
survey$agree <- labelled_spss(c(1, 2, -9, 1), c(yes = 1, no = 2, unsure = -9), na_range = c(-9, -1))
write_sav(survey, "survey.sav")
write_sav(survey, "survey.zsav", compress = "zsav")
survey$name[2] <- NA
saveRDS(survey, "survey.rds")
