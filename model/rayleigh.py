"""Gilbert-Elliott parameters from physical ones, by the formulas that the paper uses."""

import functools
import math

LIGHT_METRES_PER_SECOND = 299_792_458


def doppler_shift(speed_kmh: float, carrier_hz: float) -> float:
    """Return the largest Doppler shift, in Hz."""
    return speed_kmh / 3.6 * carrier_hz / LIGHT_METRES_PER_SECOND


def _qpsk_symbol_error(snr: float) -> float:
    q = math.erfc(math.sqrt(snr / 2)) / 2
    return q * (2 - q)


@functools.lru_cache(maxsize=256)
def rayleigh_parameters(mean_db: float, threshold_db: float, doppler: float) -> tuple[float, ...]:
    """Return (bad to good, good to bad, error when good, error when bad), for `doppler` = f_D·T_s.

    Each error is the QPSK symbol error averaged over the exponential SNR, on its side of the threshold.
    """
    from scipy.integrate import quad

    mean, threshold = 10 ** (mean_db / 10), 10 ** (threshold_db / 10)
    rho_squared = threshold / mean
    beta = math.sqrt(2 * math.pi * rho_squared) * doppler
    reach = 80 * min(mean, 2.0)  # the integrand has fallen by e^-80 here

    def above(start: float, width: float) -> float:
        def integrand(x: float) -> float:
            return _qpsk_symbol_error(start + x) * math.exp(-x / mean) / mean

        return quad(integrand, 0, width, epsabs=0, epsrel=1e-10, limit=200)[0]

    error_bad = above(0, min(threshold, reach)) / -math.expm1(-rho_squared)
    return beta / math.expm1(rho_squared), beta, above(threshold, reach), error_bad
