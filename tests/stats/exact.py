"""The distributions in high precision, from their textbook formulas."""

import mpmath as mp


@mp.workdps(80)
def simplex_logs(y, mu, sigma2):
    """The log density, log CDF and log survival function."""
    y, mu, sigma2 = map(mp.mpf, (y, mu, sigma2))
    k = mp.sqrt(sigma2 * y * (1 - y)) * mu * (1 - mu)
    a, b = (y - mu) / k, (y + mu - 2 * mu * y) / k
    correction = (1 - 2 * mu) * mp.exp((b * b - a * a) / 2) * mp.ncdf(-b)
    below, above = mp.ncdf(a) + correction, mp.ncdf(-a) - correction
    logpdf = -(mp.log(2 * mp.pi * sigma2 * (y * (1 - y)) ** 3) + a * a) / 2
    if below < above:
        return float(logpdf), float(mp.log(below)), float(mp.log1p(-below))
    return float(logpdf), float(mp.log1p(-above)), float(mp.log(above))


@mp.workdps(80)
def expit(x):
    return 1 / (1 + mp.exp(-mp.mpf(x)))


@mp.workdps(80)
def simplex_variance(mu, sigma2):
    kappa = mp.mpf(mu) * (1 - mp.mpf(mu))
    x = 1 / (2 * sigma2 * kappa**2)
    return float(kappa - mp.exp(x) * mp.gammainc(0.5, x) / mp.sqrt(2 * mp.mpf(sigma2)))


@mp.workdps(60)
def sgb_logpdf(log_u, a, log_b, p):
    log_u, log_b, p = ([mp.mpf(x) for x in vector] for vector in (log_u, log_b, p))
    powers = [a * (u - b) for u, b in zip(log_u, log_b, strict=True)]
    log_total = mp.log(sum(map(mp.exp, powers)))
    kernel = sum(shape * (power - log_total) for shape, power in zip(p, powers, strict=True))
    constant = (len(p) - 1) * mp.log(a) + mp.loggamma(sum(p)) - sum(map(mp.loggamma, p))
    return float(constant + kernel - sum(log_u))


@mp.workdps(80)
def simplex_t_logs(y, mu, sigma2, nu):
    """The log density, log CDF and log survival function, from the closed form in ₂F₁."""
    y, mu, sigma2, nu = map(mp.mpf, (y, mu, sigma2, nu))
    k = mp.sqrt(sigma2 * y * (1 - y)) * mu * (1 - mu)
    a, b = (y - mu) / k, (y + mu - 2 * mu * y) / k
    t = (1 + a * a / nu) ** (-(nu + 1) / 2) / (mp.sqrt(nu) * mp.beta(nu / 2, 0.5))

    def term(x):
        return t * (1 + a * a / nu) / x * mp.hyp2f1(0.5, 1, nu / 2 + 1, 1 - (nu + a * a) / x**2)

    student = term(abs(a)) if a else mp.mpf(0.5)
    outer = student + (1 - 2 * mu) * (-1 if a > 0 else 1) * term(b)
    tails = [float(mp.log(outer)), float(mp.log1p(-outer))]
    logpdf = mp.log(t) - mp.log(sigma2 * (y * (1 - y)) ** 3) / 2
    return float(logpdf), *(tails[::-1] if a > 0 else tails)


@mp.workdps(40)
def simplex_t_variance(mu, sigma2, nu):
    """The simplex's variance averaged over the gamma weight, which is a ₂F₁ too."""
    kappa, nu = mp.mpf(mu) * (1 - mp.mpf(mu)), mp.mpf(nu)
    z = 1 - sigma2 * kappa**2 * nu
    return float(kappa * (1 - nu / (nu + 1) * mp.hyp2f1(0.5, 1, (nu + 3) / 2, z)))
