# The R half of qnmm.r. Everything from Python arrives here as an argument, never as text.

attempt <- function(..., .qnmm.function) {
  # A value comes back in an unnamed list, a failure as its message.
  tryCatch(
    list(suppressWarnings(.qnmm.function(...))),
    error = conditionMessage,
    qnmm_abort = conditionMessage,
    interrupt = function(condition) "interrupted"
  )
}

load_problem <- function(package) {
  if (!nzchar(system.file(package = package))) return("absent")
  tryCatch({
    loadNamespace(package)
    NULL
  }, error = conditionMessage)
}

versions <- function(packages) {
  found <- lapply(packages, function(package) as.character(utils::packageVersion(package)))
  c(list(R = as.character(getRversion())), stats::setNames(found, packages))
}

# Conversion ---------------------------------------------------------------------------------

with_attributes <- function(value, names, ...) {
  attributes(value) <- stats::setNames(list(...), names)
  value
}

with_missing <- function(value, missing) {
  value[missing] <- NA
  value
}

as_factor <- function(codes, levels, ordered) {
  structure(as.integer(codes), levels = levels, class = c(if (ordered) "ordered", "factor"))
}

as_frame <- function(columns, rows) {
  if (is.character(rows)) rows <- make.unique(rows) else rows <- .set_row_names(as.integer(rows))
  structure(columns, row.names = rows, class = "data.frame")
}

as_time <- function(seconds) as.POSIXct(seconds, origin = "1970-01-01", tz = "UTC")

as_plain <- function(value) {
  # Matrix's classes are S4, and products with them are common in maps.
  if (isS4(value) && inherits(value, "Matrix")) as.matrix(value) else NULL
}

describe <- function(value) {
  list(class = class(value), dim = dim(value), names = names(value), levels = levels(value))
}

row_labels <- function(frame) if (.row_names_info(frame) > 0) attr(frame, "row.names")

load_data <- function(name, package) {
  items <- sub(" .*", "", utils::data(package = package)$results[, "Item"])
  if (!name %in% items) return(list(available = as.list(items)))
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  list(value = if (exists(name, found, inherits = FALSE)) found[[name]] else as.list(found))
}

# Functions ----------------------------------------------------------------------------------

run_script <- function(text) {
  home <- new.env(parent = globalenv())
  last <- NULL
  for (step in parse(text = text, keep.source = FALSE, encoding = "UTF-8")) last <- eval(step, home)
  defined <- Filter(is.function, as.list(home, all.names = TRUE, sorted = TRUE))
  list(home = home, last = if (is.function(last)) last, defined = as.list(names(defined)))
}

find_function <- function(name, home) get0(name, home, mode = "function", inherits = FALSE)

parameter_names <- function(fun) as.list(names(formals(args(fun))))

freeze <- function(fun) {
  # serialize() leaves out the global environment, so the globals in use travel in a copy of it.
  home <- new.env(parent = globalenv())
  rehome <- function(value) {
    if (is.function(value) && identical(environment(value), globalenv())) {
      used <- c(all.names(body(value)), unlist(lapply(formals(value), all.names)))
      for (name in intersect(used, ls(globalenv(), all.names = TRUE))) {
        if (!exists(name, home, inherits = FALSE)) {
          assign(name, NULL, home)
          assign(name, rehome(get(name, globalenv())), home)
        }
      }
      environment(value) <- home
    }
    value
  }
  serialize(list(fun = rehome(fun), attached = rev(.packages())), NULL)
}

thaw <- function(bytes) {
  frozen <- unserialize(bytes)
  for (package in frozen$attached) require(package, character.only = TRUE)
  frozen$fun
}

from_python <- function(callback) {
  # The callback answers list(value), a message for an error, or FALSE to end the whole R call.
  force(callback)
  function(...) {
    answer <- callback(...)
    if (is.list(answer)) return(answer[[1]])
    if (is.character(answer)) stop(answer, call. = FALSE)
    stop(structure(list(message = "interrupted", call = NULL), class = c("qnmm_abort", "condition")))
  }
}
