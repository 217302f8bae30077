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
    character()
  }, error = conditionMessage)
}

versions <- function(packages) {
  found <- lapply(packages, function(package) as.character(utils::packageVersion(package)))
  c(list(R = as.character(getRversion())), stats::setNames(found, packages))
}

# Conversion ---------------------------------------------------------------------------------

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

dense <- function(value) if (inherits(value, "Matrix")) as.matrix(value) else value

seconds <- function(time) as.double(as.POSIXct(time))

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
  # The script shares Python's process, which it must neither end nor move to another folder.
  stand_ins <- new.env(parent = globalenv())
  home <- new.env(parent = stand_ins)
  stand_ins$q <- stand_ins$quit <- function(...) invokeRestart("end_script")
  stand_ins$source <- function(..., local = home) source(..., local = local)
  folder <- getwd()
  on.exit({
    setwd(folder)
    rm(list = ls(stand_ins), envir = stand_ins)
  })
  last <- NULL
  steps <- parse(text = text, keep.source = FALSE, encoding = "UTF-8")
  withRestarts(for (step in steps) last <- eval(step, home), end_script = function() last <<- NULL)
  defined <- Filter(is.function, as.list(home, all.names = TRUE, sorted = TRUE))
  # A closing assignment is one definition among several, not the script's value.
  is_value <- is.function(last) && !(is.call(step) && deparse(step[[1]])[1] %in% c("<-", "="))
  list(home = home, last = if (is_value) last, defined = as.list(names(defined)))
}

parameter_names <- function(fun) as.list(names(formals(args(fun))))

required_parameters <- function(fun) {
  required <- Filter(function(default) identical(default, quote(expr = )), formals(args(fun)))
  as.list(setdiff(names(required), "..."))
}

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

with_packed_arguments <- function(callback) {
  force(callback)
  function(...) callback(list(...))
}

collected <- new.env()

released <- function() {
  # The keys of the Python functions that R has let go of since this was last asked.
  keys <- ls(collected)
  rm(list = keys, envir = collected)
  keys
}

from_python <- function(dispatcher, key) {
  force(dispatcher)
  force(key)
  reg.finalizer(environment(), function(frame) assign(frame$key, TRUE, collected))
  function(argument) {
    # Python answers doubles, list(any value), a message for an error, or FALSE to end the whole R call.
    answer <- dispatcher(key, argument)
    if (is.double(answer)) return(answer)
    if (is.list(answer)) return(answer[[1]])
    if (is.character(answer)) stop(answer, call. = FALSE)
    stop(structure(list(message = "interrupted", call = NULL), class = c("qnmm_abort", "condition")))
  }
}
