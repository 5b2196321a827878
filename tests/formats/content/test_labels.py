import pytest

from tests.formats.helpers import noted


def zoo(*labels):
    edges = (f'edge [ source 0 target 1 LinkLabel "{label}" ]' for label in labels)
    return f"graph [ directed 1 node [ id 0 ] node [ id 1 ] {' '.join(edges)} ]"


@pytest.mark.parametrize(
    ("label", "speed"),
    [
        ("45 Mbps DS-3", 45e6),
        ("OC-192c", 9953.28e6),
        ("OC48 (Future)", 2488.32e6),
        ("STM-16", 2488.32e6),
        ("2.5 Gbps SDH STM-16", 2.5e9),
        ("T1", 1.544e6),
        ("2 x E3", 68.736e6),
        ("OC-3 x2", 311.04e6),
        ("4x10GE", 4e10),
        ("10 Gigabit Ethernet", 1e10),
        ("Gigabit Ethernet", 1e9),
        ("10 GigE link", 1e10),
        ("Leased line, 155Mb/s", 155e6),
    ],
)
def test_speeds_in_labels(read, label, speed):
    net = read(zoo(label), capacity_field="LinkLabel")
    assert (list(net.capacities), net.unit) == ([pytest.approx(speed)], "bit/s")


@pytest.mark.parametrize(
    "label",
    [
        *(
            "Dark fibre",
            "34-155 Mbps",
            "&lt;10 Mbps",
            "up to 1 Gbps",
            "OC-3/OC-12",
            "1,5 Mbps link",
        ),
        *("1 Gbps OC-192", "n x 10G", "120 km", "E1 or T1"),
    ],
)
def test_a_label_with_no_single_speed_is_a_missing_capacity(read, refusal, label):
    text = zoo("OC-3", label)
    assert "state no single speed" in refusal(text, capacity_field="LinkLabel").cause
    net = read(text, capacity_field="LinkLabel", default_capacity="1 Mbps")
    assert list(net.capacities) == [155.52e6, 1e6]


def test_the_field_is_suggested(read, refusal):
    net = read(zoo("45 Mbps DS-3", "OC-192c"))
    assert (list(net.capacities), noted(net, "--capacity-field LinkLabel")) == ([1, 1], True)
    assert not noted(read(zoo("Red")), "LinkLabel")
    partial = zoo("1 Gbps", "OC-3").replace('"1 Gbps"', '"1 Gbps" LinkSpeedRaw 1e9')
    assert "--capacity-field LinkLabel" in refusal(partial).cause
