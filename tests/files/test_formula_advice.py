"""Each refusal and each warning says what to write, and following it loads the right channels."""

import pickle
import re
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import bdris
from bdris.model.scenario import complex_normal

from support import DATA

RNG = np.random.default_rng(0)
SHAPES = {
    "Hd": (4, 4),
    "Hr": (4, 8),
    "G": (8, 4),
    "W": (4, 4),
    "Hs": (3, 4, 8),
    "Gs": (3, 8, 4),
    "Hu": (8, 4),
    "Many": (8, 100),
    "Hks": (8, 4, 3),
    "h": (8, 1),
    "g": (8,),
    "d": (4,),
    "row": (1, 4),
}
F = SimpleNamespace(  # the variables of the file
    **{name: complex_normal(RNG, shape) for name, shape in SHAPES.items()},
    v=np.exp(1j * RNG.random((8, 1))),
    E=np.linalg.qr(complex_normal(RNG, (8, 8)))[0],
    Lossy=complex_normal(RNG, (8, 8)),
    mask=np.kron(np.eye(4), np.ones((2, 2))),
    loss=RNG.random((4, 1)),
    neg=-4.0,
    trial=2,
)
THETA = complex_normal(RNG, (8, 8))
PLAIN = F.Hd + F.Hr @ THETA @ F.G
STACK = F.Hs @ THETA @ F.G
BY_USER = F.Hu.conj().T @ THETA @ F.G


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("advice") / "a.npz"
    np.savez(path, **vars(F))
    return path


def assert_advice_gives(path, message, condition, expected):
    """Follow the advice that comes after these words."""
    advice = re.search(rf'{re.escape(condition)}[^"]*"([^"]+)"(, with users=\'(\w+)\')?', str(message))
    assert advice, message
    with warnings.catch_warnings(action="ignore"):
        loaded = bdris.load_channels(path, advice[1], users=advice[3] or "rows")
    found = [channels.overall(THETA.T if loaded.transposed else THETA) for channels in loaded]
    assert_allclose(np.squeeze(found), np.squeeze(expected))


@pytest.mark.parametrize(
    ("line", "condition", "expected"),
    [
        ("Hd + Hr*diag(v)*G", "If diag(v) is the surface", PLAIN),
        ("Hd + Hr*diag(exp(1j*angles))*G", "is the surface", PLAIN),
        ("Hd + Hr*diag(theta)*G", "If diag(theta) is the surface", PLAIN),
        ("Hd + Hr @ np.diag(phases) @ G", "is the surface", PLAIN),
        ("Hd + diag(loss)*Hr*diag(v)*G", "If diag(v) is the surface", F.Hd + F.loss * F.Hr @ THETA @ F.G),
        ("v.'*diag(h')*G", "holds the phase shifts", F.h.conj().T @ THETA @ F.G),
        ("u'*diag(h)*G", "holds the phase shifts", F.h.T @ THETA @ F.G),
        ("Hr*diag(h)*v", "If v holds the phase shifts", F.Hr @ THETA @ F.h),
        ("Hd + Hr*diag(exp(1j*phi))*G", "is the surface", PLAIN),
        ("Hd + Hr @ np.diag(beta * np.exp(1j * theta)) @ G", "is the surface", PLAIN),
        ("theta'*diag(h)*G", "If theta' holds the phase shifts", F.h.T @ THETA @ F.G),
        ("Hd + Hr*blkdiag(T1, T2)*G", "is the surface", PLAIN),
        ("Hks(:,l,n).'*Theta*G", "If l counts users and n counts realizations", F.Hks.T @ THETA @ F.G),
        ("Gs.conj().transpose(0, 2, 1) @ Theta @ G", "Write", F.Gs.conj().mT @ THETA @ F.G),
        ("Hd + Hr*Psi*G", "If Psi is the surface", PLAIN),
        ("Hd + Hr*Psi(:,:,i)*G", "is the surface", PLAIN),
        ("Hd + Hr @ self.ris.Psi @ G", "is the surface", PLAIN),
        ("Hd + Hr*E*G", "If E is the surface", PLAIN),
        ("Hd + Hr*Lossy*G", "If Lossy is the surface", PLAIN),
        ("Hd + Hr @ (Theta * mask) @ G", "If mask marks groups", PLAIN),
        ("Hd + Hr*(mask.*Theta)*G", "If mask marks groups", PLAIN),
        ("Hd + Hr*(unsaved.*Theta)*G", "marks groups", PLAIN),
        ("abs(Hd + Hr*Theta*G).^2", "stands inside", PLAIN),
        ("rate = log2(1 + norm(Hd + Hr*Theta*G, 'fro')^2/sigma2);", "stands inside", PLAIN),
        ("np.sum(np.abs(Hd + Hr @ Theta @ G)**2)", "stands inside", PLAIN),
        ("Hs[j] @ Theta @ G", "If j counts realizations", STACK),
        ("Hs[n] @ Theta[n] @ G", "If n counts realizations", STACK),
        ("Hu(:,l)'*Theta*G", "If l counts users", BY_USER),
        ("Hks(:,i,n).'*Theta*G", "If n counts realizations", F.Hks.T @ THETA @ F.G),
        ("Hr @ Theta @ Gs[k]", "If k counts realizations", F.Hr @ THETA @ F.Gs),
        ("np.abs(Hs[n] @ Psi @ G)**2", "n counts realizations", STACK),
        ("Hd + Hr @ Theta * G", "If a matrix product is meant", PLAIN),
        ("Hd + Hr * Theta @ G", "If a matrix product is meant", PLAIN),
        ("Hs[n].conj().T.T.conj() @ Theta @ G", "If n counts realizations", STACK),
        ("Hr.dot(Theta).dot(Gs)", "each realization has its own product", F.Hr @ THETA @ F.Gs),
        ("(Hr/loss)*Theta*G", "entry by entry, write", F.Hr / F.loss @ THETA @ F.G),
        ("(loss^2 .* Hr)*Theta*G", "entry by entry, write", F.Hr * F.loss**2 @ THETA @ F.G),
        ("row + Hr*Theta*h", "link is conjugated", F.row.conj().T + F.Hr @ THETA @ F.h),
        ("row + Hr*Theta*h", "link is not conjugated", F.row.T + F.Hr @ THETA @ F.h),
        ("d + Hr @ Theta @ h", "the two vectors are added", F.d[:, None] + F.Hr @ THETA @ F.h),
        ("loss + Hr @ Theta @ g", "the two vectors are added", F.loss[:, 0] + F.Hr @ THETA @ F.g),
        ("np.sqrt(neg) * Hr @ Theta @ G", "the complex root", 2j * F.Hr @ THETA @ F.G),
        ("sum(Hs) @ Theta @ G", "Python's own", STACK.sum(0)),
        ("sum(Hks, 2).T @ Theta @ G", "sum is NumPy's", F.Hks.sum(2).T @ THETA @ F.G),
        ("dot(h, Theta*h)", "dot is MATLAB's", F.h.conj().T @ THETA @ F.h),
        ("dot(Hr, Theta) @ G", "Write", F.Hr @ THETA @ F.G),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_says_what_to_write(path, line, condition, expected):
    with pytest.raises(ValueError, match="The variables are") as refusal:
        bdris.load_channels(path, line)
    assert_advice_gives(path, refusal.value, condition, expected)


@pytest.mark.parametrize(
    ("line", "message", "mended", "expected"),
    [
        ("Hr*Theta*G*2^-1^2", "Put brackets around the power", "Hr*Theta*G*(2^-1)^2", F.Hr @ THETA @ F.G / 4),
        ("Hr @ Theta @ 2 * G", "in brackets with its link", "Hr @ Theta @ (2*G)", 2 * F.Hr @ THETA @ F.G),
        ("Hd + Hr @ Theta @ G % 2", "Start a comment with #", "Hd + Hr @ Theta @ G # 2", PLAIN),
        (
            "(d.*W)*(Hd + Hr*Theta*G)",
            r"None\] for a column",
            "(d[:, None].*W)*(Hd + Hr*Theta*G)",
            F.d[:, None] * F.W @ PLAIN,
        ),
        ("Hr*Theta*G + Hd + 1", "leave it out", "Hr*Theta*G + Hd", PLAIN),
    ],
)
def test_advice_in_words(path, line, message, mended, expected):
    with pytest.raises(ValueError, match=message):
        bdris.load_channels(path, line)
    assert_allclose(bdris.load_channels(path, mended)[0].overall(THETA), expected)


def test_a_logical_mask_is_saved_as_its_positions(tmp_path):
    chosen = np.array([True, False, True, True])
    savemat(tmp_path / "a.mat", {"Hr": F.Hr, "G": F.G, "chosen": chosen, "found": np.flatnonzero(chosen) + 1})
    with pytest.raises(ValueError, match=r"Save find\(mask\)"):
        bdris.load_channels(tmp_path / "a.mat", "Hr(chosen,:)*Theta*G")
    [channels] = bdris.load_channels(tmp_path / "a.mat", "Hr(found,:)*Theta*G")
    assert_allclose(channels.overall(THETA), F.Hr[chosen] @ THETA @ F.G)


def test_a_mask_on_theta_is_the_group_size_that_is_advised(path):
    with pytest.raises(ValueError, match=r"group_size=(\d+)") as refusal:
        bdris.load_channels(path, "Hd + Hr*(Theta.*mask)*G")
    size = int(re.search(r"--group-size (\d+)", str(refusal.value))[1])
    theta = bdris.solve(bdris.load_channels(path, "Hd + Hr*Theta*G")[0], group_size=size).theta
    assert_array_equal(theta != 0, F.mask)


@pytest.mark.parametrize(
    "line",
    [
        "Hd + abs(Hr*Theta*G)",
        "Hd + Hr*Psi*Gx",
        "Hr*Theta*diag(h)*Gx",
        "Hr*Theta*diag(h)*G + 1",
        "Hr*(Theta.*Lossy)*G",
        "Hr @ (Theta * Lossy) @ G",
        "W * (Hr @ Theta @ G)",
    ],
)
def test_no_advice_is_given_that_would_lose_part_of_the_formula(path, line):
    with pytest.raises(ValueError, match="The variables are") as refusal:
        bdris.load_channels(path, line)
    assert '"' not in str(refusal.value)


@pytest.mark.parametrize(
    ("line", "condition", "expected"),
    [
        ("Hs[trial] @ Theta @ G", "If trial counts realizations", STACK),
        ("Hks(:,i,trial).'*Theta*G", "If trial counts realizations", F.Hks.T @ THETA @ F.G),
        ("Hu(:,trial)'*Theta*G", "If trial counts users", BY_USER),
        ("Hs[k] @ Theta @ G", "If k counts realizations", STACK),
        ("Many(:,k).'*Theta*G", "If k counts realizations", F.Many.T[:, None] @ THETA @ F.G),
        ("H(i,:) = Hu(:,i)'*Theta*G", "If i counts users", BY_USER),
        ("G.'*Theta.'*conj(Hu(:,i))", "If i counts users", BY_USER),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_warning_gives_the_other_meaning(path, line, condition, expected):
    with pytest.warns(bdris.ChannelFileWarning) as doubts:
        bdris.load_channels(path, line)
    assert_advice_gives(path, " ".join(str(doubt.message) for doubt in doubts), condition, expected)
    assert doubts[0].filename == __file__


@pytest.mark.parametrize(
    "line",
    ["Many(:,i)'*Theta*G", "Hu(:,k)'*Theta*G", "Hs[i] @ Theta @ G", "Hs[2] @ Theta @ G", "Hs[i, 0] @ Theta @ Gs[i]"],
)
def test_usual_lines_get_no_warning(path, line):
    with warnings.catch_warnings(action="error"):
        assert bdris.load_channels(path, line)


def test_a_saved_k_inside_an_index_is_pointed_out(tmp_path):
    savemat(tmp_path / "a.mat", {"H": F.Many[:, :2].reshape(16, 1), "G": F.G, "k": 2.0})
    with pytest.warns(bdris.ChannelFileWarning, match="k runs only where it is an index by itself"):
        bdris.load_channels(tmp_path / "a.mat", "H((k-1)*8+1:k*8)'*Theta*G")


def offers(tmp_path, **variables):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ValueError, match=r"The variables are: .*channel=") as refusal:
        bdris.load_channels(tmp_path / "a.mat")
    return re.findall(r'"([^"]+)"', str(refusal.value))


def test_a_formula_is_offered_only_where_one_choice_of_variables_fits(tmp_path):
    links = {"bu": F.Hd[:2], "ru": F.Hr[:2], "br": F.G}
    assert offers(tmp_path, **links, snr=np.arange(5.0), noise=1e-9) == ["bu + ru*Theta*br"]
    assert offers(tmp_path, ru=F.Hr[:2], br=F.G, cascade=F.Hr[:2] @ F.G) == ["ru*Theta*br"]
    assert not offers(tmp_path, **links, br_without_path_loss=2 * F.G)
    assert not offers(tmp_path, **links, bu_estimated=2 * F.Hd[:2])


def follow(message, **names):
    """Run the call of numpy.savez that a message gives."""
    call = re.search(r"numpy\.savez\('channels\.npz'.*?(item\(\)\)|items\(\)\}\))", str(message))[0]
    eval(call, {"numpy": np, **names})
    assert_allclose(bdris.load_channels("channels.npz", "Hd + Hr @ Theta @ G")[0].overall(THETA), PLAIN)


@pytest.mark.parametrize("formula", [None, "Hd + Hr @ Theta @ G"])
def test_a_pickled_npy_file_is_named_with_how_to_save_it(tmp_path, monkeypatch, formula):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", {"Hd": F.Hd, "Hr": F.Hr, "G": F.G})
    with pytest.raises(ValueError, match="pickled") as refusal:
        bdris.load_channels("data.npy", formula)
    follow(refusal.value, path="data.npy")


@pytest.mark.parametrize("zipped", [True, False])
def test_a_pytorch_file_is_named_with_how_to_save_it(tmp_path, monkeypatch, zipped):
    monkeypatch.chdir(tmp_path)
    if zipped:
        with zipfile.ZipFile("data.pt", "w") as archive:
            archive.writestr("data/data.pkl", pickle.dumps({}))
    else:  # PyTorch's older format starts with its magic number
        (tmp_path / "data.pt").write_bytes(pickle.dumps(0x1950A86A20F9469CFC6C, protocol=2) + bytes(200))
    with pytest.raises(ValueError, match="this is a PyTorch file") as refusal:
        bdris.load_channels("data.pt")
    # PyTorch is no dependency, so this stands in for it.
    tensors = {name: SimpleNamespace(numpy=lambda force, name=name: vars(F)[name]) for name in ("Hd", "Hr", "G")}
    follow(refusal.value, path="data.pt", torch=SimpleNamespace(load=lambda path: tensors))


@pytest.mark.parametrize("name", ["octave_ranges_text.mat", "octave_ranges_hdf5.mat"])
def test_octaves_ranges_permutations_and_found_indices(name):
    path = DATA / "formulas" / name
    for special, plain in [
        ("A(rows,:)*Theta*B", "A(1:2:3,:)*Theta*B"),
        ("A(found,:)*Theta*B", "A(2:3,:)*Theta*B"),
        ("(tenths.*A)*Theta*B", "((0:3)/10.*A)*Theta*B"),
        ("A*P*Theta*Q*B", "A(:,[2 3 4 1])*Theta*B([2 4 1 3],:)"),
    ]:
        [found] = bdris.load_channels(path, special)
        [expected] = bdris.load_channels(path, plain)
        assert_allclose(found.overall(THETA[:4, :4]), expected.overall(THETA[:4, :4]))


def test_loading_in_several_threads_leaves_the_warning_filters_alone(path, monkeypatch):
    """The first thread leaves a read while the second is inside one, which is when saved filters get mixed up."""
    inside = {"first": Event(), "second": Event()}
    first_is_done = Event()
    read_magic = np.lib.format.read_magic

    def waiting_in_the_middle(stream):
        if not inside["first"].is_set():
            inside["first"].set()
            assert inside["second"].wait(10)
        elif not inside["second"].is_set():
            inside["second"].set()
            assert first_is_done.wait(10)
        return read_magic(stream)

    bdris.load_channels(path, "Hr*Theta*G")  # imports may add filters
    monkeypatch.setattr(np.lib.format, "read_magic", waiting_in_the_middle)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(bdris.load_channels, path, "Hr*Theta*G")
        assert inside["first"].wait(10)
        second = pool.submit(bdris.load_channels, path, "Hr*Theta*G")
        assert first.result()
        first_is_done.set()
        assert second.result()
    assert warnings.filters == before
