# The example problems as an R user would write them, independently of qnmm/problems.
# Each constructor takes the entries of the Python problem's `data`, by name.

box_constraints <- function(lower, upper) {
  list(
    pconstr = function(par) all(lower < par & par < upper),
    # turboEM replaces this function's environment, so the limits are written into its body.
    project = eval(bquote(function(par) pmin(pmax(par, .(lower + 1e-8)), .(upper - 1e-8)))),
    boundary = function(par, dr) {
      moving <- dr != 0
      to_lower <- ((lower - par) / dr)[moving]
      to_upper <- ((pmin(upper, 1e4) - par) / dr)[moving]
      c(max(-Inf, pmin(to_lower, to_upper)), min(Inf, pmax(to_lower, to_upper)))
    }
  )
}

cosine <- function() {
  list(fixptfn = function(x) x + sin(x), objfn = function(x) sum(cos(x)))
}

quadratic <- function(a, b, lipschitz) {
  list(
    fixptfn = function(x) drop(x - (a %*% x + b) / lipschitz),
    objfn = function(x) sum(x * (a %*% x)) / 2 + sum(b * x)
  )
}

beta_binomial <- function(counts) {
  m <- length(counts)
  n <- sum(counts)
  j <- 0:(m - 1)
  more_ill <- rev(cumsum(rev(counts)))
  more_well <- c(rev(cumsum(counts[-m])), 0)

  density <- function(cases, p, alpha) {
    choose(m, cases) * prod(p + (seq_len(cases) - 1) * alpha) *
      prod(1 - p + (seq_len(m - cases) - 1) * alpha) / prod(1 + j * alpha)
  }
  fixptfn <- function(par) {
    p <- par[1]
    alpha <- par[2]
    none <- prod((1 - p + j * alpha) / (1 + j * alpha))
    unseen <- n * none / (1 - none)
    ill <- more_ill / (p + j * alpha)
    well <- (more_well + unseen) / (1 - p + j * alpha)
    c(
      sum(ill * p) / sum(ill * p + well * (1 - p)),
      sum((ill + well) * j * alpha) / sum((n + unseen) * j / (1 + j * alpha))
    )
  }
  objfn <- function(par) {
    if (!isTRUE(par[1] > 0 && par[1] < 1 && par[2] > 0)) return(NaN)
    d <- vapply(0:m, density, 0, par[1], par[2])
    -sum(counts * log(d[-1] / (1 - d[1])))
  }
  c(list(fixptfn = fixptfn, objfn = objfn), box_constraints(c(0, 0), c(1, Inf)))
}

eigenvalue <- function(a, b, largest) {
  direction <- if (largest) -1 else 1
  fixptfn <- function(x) {
    x <- drop(x)
    ax <- drop(a %*% x)
    bx <- drop(b %*% x)
    xbx <- sum(x * bx)
    quotient <- sum(x * ax) / xbx
    v <- ax - quotient * bx
    vbv <- sum(v * (b %*% v))
    curvature <- sum(v * (a %*% v)) - quotient * vbv
    c2 <- curvature * sum(v * bx) - sum(v^2) * vbv
    c1 <- curvature * xbx
    c0 <- sum(v^2) * xbx
    x - 2 * c0 / (c1 + direction * sqrt(c1^2 - 4 * c2 * c0)) * v
  }
  list(fixptfn = fixptfn, objfn = function(x) direction * sum(x * (a %*% x)) / sum(x * (b %*% x)))
}

multivariate_t <- function(y, df, px) {
  n <- nrow(y)
  d <- ncol(y)
  upper <- upper.tri(diag(d), diag = TRUE)

  scatter_root <- function(par) {
    sigma <- matrix(0, d, d)
    sigma[upper] <- par[-(1:d)]
    tryCatch(chol(sigma), error = function(e) NULL)
  }
  distances <- function(par, root) colSums(backsolve(root, t(y) - par[1:d], transpose = TRUE)^2)

  fixptfn <- function(par) {
    root <- scatter_root(par)
    if (is.null(root)) return(rep(NaN, length(par)))
    w <- (df + d) / (df + distances(par, root))
    mu <- colSums(w * y) / sum(w)
    centred <- y - rep(mu, each = n)
    c(mu, (crossprod(sqrt(w) * centred) / if (px) sum(w) else n)[upper])
  }
  objfn <- function(par) {
    root <- scatter_root(par)
    if (is.null(root)) return(NaN)
    n * sum(log(diag(root))) + (df + d) / 2 * sum(log(df + distances(par, root)))
  }
  list(fixptfn = fixptfn, objfn = objfn, pconstr = function(par) !is.null(scatter_root(par)))
}

poisson_mixture <- function(days) {
  k <- seq_along(days) - 1
  fixptfn <- function(par) {
    first <- par[1] * exp(-par[2]) * par[2]^k
    z <- first / (first + (1 - par[1]) * exp(-par[3]) * par[3]^k)
    c(
      sum(days * z) / sum(days),
      sum(days * k * z) / sum(days * z),
      sum(days * k * (1 - z)) / sum(days * (1 - z))
    )
  }
  objfn <- function(par) {
    mixture <- par[1] * exp(-par[2]) * par[2]^k + (1 - par[1]) * exp(-par[3]) * par[3]^k
    -sum(days * log(mixture / factorial(k)))
  }
  c(list(fixptfn = fixptfn, objfn = objfn), box_constraints(c(0, 0, 0), c(1, Inf, Inf)))
}
