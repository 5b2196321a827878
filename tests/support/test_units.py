import pytest

from cvx_jcrs.support.units import readable_rate


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (9.95328e9, "bit/s", "9.95 Gbit/s"),
        (999.7, "Mbit/s", "1 Gbit/s"),
        (0.25, "Mbit/s", "250 kbit/s"),
        (0.5, "bit/s", "0.5 bit/s"),
        (4200, "Tbit/s", "4,200 Tbit/s"),
        (0, "Mbit/s", "0 Mbit/s"),
        (622.91286, None, "622.9"),
        (97551752.3, None, "97,551,752"),
        (-0.0, None, "0"),
        (2.5, "packets/slot", "2.5 packets/slot"),
    ],
)
def test_readable_rate(value, unit, text):
    assert readable_rate(value, unit) == text
