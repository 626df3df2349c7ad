"""What a surface is made of."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Material:
    """A slab with ε′ = a·f^b and σ = c·f^d S/m, f in GHz (ITU-R P.2040-4, equations 57 and 58)."""

    name: str
    thickness_m: float
    permittivity: float  # a
    conductivity: float  # c
    permittivity_exponent: float = 0.0  # b
    conductivity_exponent: float = 0.0  # d
    scattering: float = 0.0  # S of the effective-roughness model
    lobe_exponent: int = 0  # α of the directive lobe; 0 is Lambertian
    cross_polarisation: float = 0.0  # the share of scattered power that changes polarisation
    roughness_m: float = 0.0  # RMS height

    def complex_permittivity(self, frequency_hz: float) -> complex:
        """η = ε′ − j·17.98·σ/f (equation 59)."""
        ghz = frequency_hz / 1e9
        conductivity = self.conductivity * ghz**self.conductivity_exponent
        return complex(self.permittivity * ghz**self.permittivity_exponent, -17.98 * conductivity / ghz)
