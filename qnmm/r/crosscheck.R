# The R half of qnmm.crosscheck. `template` is the start, whose shape and names every point takes.

shaped <- function(template, values) {
  template[] <- values
  template
}

with_dimnames <- function(template, rows, columns) {
  dimnames(template) <- list(rows, columns)
  template
}

bind_data <- function(fun, args, kwargs) {
  force(fun)
  bind <- function(...) function(point) fun(point, ...)
  do.call(bind, c(args, kwargs), quote = TRUE)
}

evaluate_flat <- function(fun, template, flat) {
  # boundary takes a point and a direction, which arrive end to end.
  first <- seq_along(template)
  point <- shaped(template, flat[first])
  as_numbers(if (length(flat) > length(template)) fun(point, shaped(template, flat[-first])) else fun(point))
}

on_flat_points <- function(fun, template) {
  force(fun)
  force(template)
  function(flat) evaluate_flat(fun, template, flat)
}

as_numbers <- function(value) as.double(if (is.list(value)) unlist(value) else value)

from_flat <- function(callback, role, template) {
  force(callback)
  force(template)
  finish <- switch(role, pconstr = as.logical, objfn = , boundary = identity, function(x) shaped(template, x))
  function(...) finish(callback(as_numbers(list(...))))
}

self_contained <- function(fun, wanted = character()) {
  # turboEM replaces the environment of project, convfn.user and stopfn.user, so `fun` sits in the body.
  # In the new environment it finds the `wanted` variables of the run.
  variables <- lapply(sub("_", ".", wanted), as.name)
  names(variables) <- wanted
  eval(bquote(function(...) .(as.call(c(fun, quote(...), variables)))), baseenv())
}

recorded_run <- function(package, name, start, functions, options) {
  roles <- character()
  points <- answers <- errors <- list()
  calls <- 0L
  recording <- function(fun, role) {
    self_contained(function(...) {
      point <- as_numbers(list(...)) # first, since R makes the inner call of F(F(x)) only now
      call <- calls <<- calls + 1L
      roles[call] <<- role
      points[[call]] <<- point
      answers[[call]] <<- NaN
      note <- function(error) errors[[as.character(call)]] <<- conditionMessage(error)
      answer <- withCallingHandlers(fun(...), error = note)
      answers[[call]] <<- as_numbers(answer)
      answer
    })
  }
  arguments <- c(list(start), Map(recording, functions, names(functions)), options)
  if (name == "accelerate" && is.null(functions$objfn)) arguments["objfn"] <- list(NULL)
  result <- tryCatch(do.call(getExportedValue(package, name), arguments), error = conditionMessage)
  known <- c("fixptfn", "objfn", "pconstr", "project", "boundary")
  list(
    result = if (is.list(result)) Filter(is.atomic, unclass(result)) else result,
    errors = errors,
    roles = as.double(match(roles, known) - 1),
    points = as_numbers(points),
    point_sizes = as.double(lengths(points)),
    answers = as_numbers(answers),
    answer_sizes = as.double(lengths(answers))
  )
}
