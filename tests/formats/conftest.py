import warnings

import pytest

from cvx_jcrs.formats import FormatError, FormatWarning, read_network


@pytest.fixture
def read(tmp_path):
    """Read a network from its content. The files have no extension to go by."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(network, flows=None, **options):
        if isinstance(flows, str | bytes):
            flows = write("demands", flows)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FormatWarning)
            return read_network(write("network", network), flows, **options)

    return read


@pytest.fixture
def refusal(read):
    """The error that reading must end in."""

    def refusal(*contents, **options):
        with pytest.raises(FormatError) as caught:
            read(*contents, **options)
        return caught.value

    return refusal
