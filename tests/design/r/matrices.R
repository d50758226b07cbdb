# Rscript matrices.R data.csv formulas.txt
#
# For each formula, sums that identify its model matrix (for a group term, that of the left side):
#   status   ok, error, or undefined if R would drop rows
#   rank     the matrix's rank, and `span` the squared length of `probe` projected on its columns
#   cells    the same length with a column for every level of every factor
#   offset   the offset's product with `probe`
#   columns  each column's product with `probe`, if the matrix has full rank
library(splines)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], stringsAsFactors = TRUE)
data$b <- data$b == "True"
data$o <- factor(data$o, c("lo", "mid", "hi"), ordered = TRUE)
data$day <- as.Date(data$day)

digits <- function(values) paste(sprintf("%.9g", values), collapse = " ")
span <- function(matrix) if (ncol(matrix)) sum(qr.fitted(qr(matrix), data$probe)^2) else 0

describe <- function(text) {
  formula <- as.formula(paste("y ~", text))
  if (endsWith(text, "| id)")) {
    formula <- as.formula(call("~", lme4::findbars(formula)[[1]][[2]]))
  }
  frame <- model.frame(formula, data)
  matrix <- model.matrix(formula, frame)
  if (nrow(matrix) < nrow(data) || !all(is.finite(matrix))) return("undefined")
  factors <- lapply(Filter(function(v) is.factor(v) || is.logical(v), frame), as.factor)
  factors <- factors[!startsWith(as.character(names(factors)), "offset(")]
  every <- lapply(factors, contrasts, contrasts = FALSE)
  cells <- if (length(every)) model.matrix(formula, frame, contrasts.arg = every) else matrix
  rank <- qr(matrix)$rank
  c(
    "ok", rank, digits(span(matrix)), digits(span(cells)),
    digits(sum(model.offset(frame) * data$probe)),
    if (rank == ncol(matrix)) digits(data$probe %*% matrix)
  )
}

cat("formula\tstatus\trank\tspan\tcells\toffset\tcolumns\n")
for (text in readLines(arguments[2])) {
  fields <- tryCatch(suppressWarnings(describe(text)), error = function(e) "error")
  cat(paste(c(text, fields), collapse = "\t"), "\n", sep = "")
}
