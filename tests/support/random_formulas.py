"""Random formulas in each language. Run as a script, it has Octave work out MATLAB's, and stores the gains.

Every link is 4×4, so a wrong product has the right shape. Brackets are often left out, so that precedence decides.
"""

import csv
import random
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import savemat

FOLDER = Path(__file__).resolve().parents[1] / "data" / "formulas"
STORED_FORMULAS = 600
DEEPEST = 3


def choices(plain, composed=""):
    """The first are used alone once a formula is deep enough. <name> stands for a choice from that rule."""
    return {"plain": plain.split(" | "), "all": plain.split(" | ") + (2 * composed.split(" | ") if composed else [])}


MATLAB = {
    "line": choices(
        "<sum> | <sum>; | H = <sum>; % or H = A*Theta*B | <sum>; % N = 4 | <matrix> + ... direct, A*B\n <through>"
    ),
    "sum": choices(
        "<through> | <matrix> + <through> | <through> - <matrix> | -<matrix> - <through> + <matrix> | "
        "<row> + <through> | <through> + <column> | <row> + <row>*<surface>*<matrix> | "
        "<column> - <matrix>*<surface>*<column> | <number> + <row>*<surface>*<column> | "
        "<row>*<surface>*<column>*<row> | <row>*<surface>*<column>*<column> | U{k}(:,2)'*<surface>*<matrix> | "
        "D(k,:) + <number>*B(k,:)*<surface>*A*v(k)"
    ),
    "through": choices(
        "<matrix>*<surface>*<matrix>",
        "<matrix>*<surface>*<matrix> | (<sum>)' | (<sum>).' | <number>*<through> | <through>/<number> | "
        "<column>.*(<sum>) | <through>.*<row> | <through>./<column> | <matrix>*(<sum>) | conj(<sum>) | "
        "<matrix>*(<surface>*<matrix>) | <matrix>.*(<sum>)",
    ),
    "surface": choices("Theta | Theta | Theta' | Theta.' | conj(Theta) | Phi", "(<number>*Theta) | (Theta.*<row>)"),
    "matrix": choices(
        "A | B | D | M | A' | B.' | S(1:4,5:8) | S(end-3:end,1:2:end) | S(end:-2:1,ports) | S(4+(1:4),[1 3 8 2]) | "
        "P(:,:,i) | P(:,:,end) | C{i} | C{2}(:,end:-1:1) | C{i}(:,1:4)' | s(i).H | s(2).H(1:4,:).' | "
        "squeeze(Q(i,:,:)) | squeeze(F(1,:,2,:)) | sum(P,3) | P(:,5:8) | F(1,:,i,:)(:,:) | S(1:end/2,end/2+1:end)",
        "<matrix>*<matrix> | <matrix>.*<matrix> | <matrix>./<matrix> | (<matrix> - <matrix>) | -<matrix> | "
        "<matrix>' | (<matrix>).' | <number>*<matrix> | <matrix>/<number> | <column>*<row> | (<column> + <row>) | "
        "<row>.*<matrix> | <matrix>./<column> | sqrt(<matrix>) | <matrix>.^<number> | diag(<row>) | conj(<matrix>) | "
        "real(<matrix>) | exp(1i*M) | complex(M, imag(<matrix>)) | 2.*<matrix> | 2.^M' | (<matrix> + <number>)",
    ),
    "row": choices(
        "w(1:4) | w(end:-1:3) | A(2,:) | A(2:5) | S(ports) | w(ports') | U{1}(:,i)' | Q(i,:,2) | (1:4) | "
        "squeeze(w(2:5))",
        "<column>' | <column>.' | <row>*<matrix> | <row>.*<row> | sum(<matrix>) | sqrt(<row>) | -<row>",
    ),
    "column": choices(
        "v | v(:) | v(4:-1:1) | v([2,1,4,3]) | B(:,end) | C{i}(:,1) | S(ports') | squeeze(Q(2,3,:)) | w(1:4)'",
        "<row>' | <matrix>*<column> | sum(<matrix>,2) | diag(<matrix>) | <column>./<column> | abs(<column>)",
    ),
    "number": choices(
        "a | b | neg | z | 2 | 0.5 | 1e-1 | 2i | pi | w(end) | A(7) | A(end,1) | sqrt(neg') | a^b^a | -a^2",
        "<number>^<number> | a^-<number> | -<number> | <number>' | sqrt(<number>) | (<number> + <number>) | "
        "<number>/<number> | sqrt(conj(<number>)) | neg^0.5 | z^a' | (<row>*<column>) | sum(<row>)",
    ),
}

NUMPY = {
    "line": choices("<sum> | <sum> | H = <sum>  # or H = A @ Theta @ B | <matrix> + \\\n <through>"),
    "sum": choices(
        "<through> | <matrix> + <through> | <through> - <matrix> | -<matrix> - <through> + <matrix> | "
        "<vector> + <through> | <through> + <column> | <vector> + <flat> | <flat> - <vector> | <flat> | "
        "<column> + <matrix> @ <surface> @ <column> | <number> + <vector> @ <surface> @ <vector> | "
        "<vector> + <matrix> @ <surface> @ <column> | <column> * (<flat>) | D[k] + B[k].conj() @ <surface> @ A"
    ),
    "through": choices(
        "<matrix> @ <surface> @ <matrix>",
        "<matrix> @ <surface> @ <matrix> | (<sum>).T | (<sum>).conj() | <number> * <through> | <through> / <number> | "
        "<through> * <vector> | <column> * (<sum>) | <through> / <column> | <matrix> @ (<sum>) | <matrix> * (<sum>) | "
        "np.matmul(<matrix>, <surface> @ <matrix>) | (<matrix>).dot(<surface>).dot(<matrix>) | "
        "np.linalg.multi_dot([A, <surface>, B]) | <matrix> @ <surface> * <vector> @ <matrix>",
    ),
    "flat": choices(
        "<vector> @ <surface> @ <matrix> | <matrix> @ <surface> @ <vector>",
        "(<flat>).T | (<flat>) @ <matrix> | <matrix> @ (<flat>) | <vector> * (<flat>) | "
        "np.squeeze(<matrix> @ <surface> @ <column>)",
    ),
    "surface": choices(
        "Theta | Theta | Theta.T | Theta.conj().T | np.conj(Theta) | Phi", "(<number> * Theta) | (<column> * Theta)"
    ),
    "matrix": choices(
        "A | B | D | M | A.T | B.conj().T | S[:4, 4:] | S[-4:, ::2] | S[::-2, ports] | S[[0, 2, 7, -1], 1:5] | "
        "Q[i] | Q[-1] | P[..., i] | P[:, :, -2] | P.T[i] | Q.conj()[i].T | np.squeeze(F[:, :, 1]) | Q.sum(0) | "
        "np.sum(P, axis=-1) | F[0, :, i] | F.squeeze(0)[:, 0, :] | Q.mT[i] | (Q @ A)[i]",
        "<matrix> @ <matrix> | <matrix> * <matrix> | <matrix> / <matrix> | (<matrix> - <matrix>) | -<matrix> | "
        "(<matrix>).T | <number> * <matrix> | <matrix> / <number> | (<column> + <vector>) | <vector> * <matrix> | "
        "<matrix> / <column> | np.sqrt(<matrix>) | <matrix> ** <number> | np.diag(<vector>) | (<matrix>).real | "
        "np.exp(1j * M) | 2.**M | 2.*<matrix> | (<matrix> + <number>)",
    ),
    "vector": choices(
        "v | v.T | w[:4] | w[-4:] | w[::-1][1:5] | A[1] | B[:, -1] | S[ports, ports] | Q[i, 0] | np.diag(A)",
        "<matrix> @ <vector> | <vector> @ <matrix> | <vector> * <vector> | (<matrix>).sum(axis=1) | -<vector> | "
        "np.abs(<vector>) | np.squeeze(<column>)",
    ),
    "column": choices(
        "v[:, None] | w[1:5, np.newaxis] | B[:, :1] | A[:, [2]] | v[None].T", "(<matrix> @ <column>) | <column> ** 2"
    ),
    "number": choices(
        "a | b | neg | z | 2 | 0.5 | 1e-1 | 2j | np.pi | w[-1] | A[1, -2] | a**b**0.5 | -a**2",
        "a ** -<number> | -<number> | np.sqrt(<number>) | (<number> + <number>) | <number> / <number> | "
        "np.sqrt(np.conj(<number>)) | (<vector> @ <vector>) | np.sum(<vector>)",
    ),
}

# Stacks without an index. All three axes may be equally long, so only NumPy's rules tell them apart.
NUMPY_STACKS = NUMPY | {
    "matrix": choices(
        "A | B.T | Q | Q | Q.conj() | Q.mT | P.T | Q.T | W | W.T | W.mT",
        "<matrix> * <matrix> | <vector> * <matrix> | <matrix> @ <matrix> | (<matrix>).T | (<matrix> + <matrix>)",
    ),
    "vector": choices("v | w[:4]", "<matrix> @ <vector> | <vector> @ <matrix>"),
    "sum": choices("<through> | <matrix> + <through> | <flat> | <vector> + <flat>"),
}


def expand(grammar, rng, rule="line", depth=0):
    text = rng.choice(grammar[rule]["all" if depth <= DEEPEST and rng.random() < 0.6 else "plain"])
    return re.sub(r"<(\w+)>", lambda inner: expand(grammar, rng, inner[1], depth + 1), text)


def formulas(grammar, count, seed, longest=200):
    rng = random.Random(seed)
    found = {}
    while len(found) < count:
        text = re.sub("-(?=-)", "- ", expand(grammar, rng))  # in Octave, --a would change a
        if len(text) <= longest:
            found[text] = None
    return list(found)


def numpy_variables():
    rng = np.random.default_rng(0)

    def normal(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    return {
        "Theta": normal(4, 4),
        "A": normal(4, 4),
        "B": normal(4, 4),
        "D": normal(4, 4),
        "M": rng.normal(size=(4, 4)),
        "S": normal(8, 8),
        "P": normal(4, 4, 3),
        "Q": normal(3, 4, 4),
        "W": normal(4, 4, 4),
        "F": normal(1, 4, 3, 4),
        "v": normal(4),
        "w": rng.normal(size=6),
        "ports": np.array([5, 1, 6, 3]),
        "a": np.float64(2),
        "b": np.float64(3),
        "neg": np.float64(-4),
        "z": np.complex128(0.6 - 0.9j),
    }


def matlab_variables():
    variables = numpy_variables()
    cells = np.empty((1, 3), dtype=object)
    users = np.empty((1, 4), dtype=object)
    for index in range(3):
        cells[0, index] = variables["Q"][index].T
    for index in range(4):
        users[0, index] = variables["P"][index]
    structs = np.rec.fromarrays([cells[:, ::-1]], names="H").view(np.ndarray)
    return variables | {
        "C": cells,
        "U": users,
        "s": structs,
        "v": variables["v"][:, None],
        "ports": variables["ports"].astype(float),
    }


def octave_gains(lines):
    """Return the gains of each line, one for each i, or none if Octave refuses it. Rows for each k are stacked."""
    script = ["warning('off', 'all'); load('variables.mat'); Phi = Theta;"]
    for line in lines:
        statement = line if line.startswith("H =") else f"H = {line}"
        realizations = 3 if re.search(r"\bi\b", line) else 1
        users = 4 if re.search(r"\bk\b", line) else 1
        script.append(
            f"try\ngains = zeros(1, {realizations});\nfor i = 1:{realizations}\nfor k = 1:{users}\n{statement};\n"
            "gains(i) += sum(abs(H(:)).^2);\nend\nend\nprintf('%.15g ', gains);\nend\nprintf('\\n');"
        )
    with tempfile.TemporaryDirectory() as folder:
        savemat(Path(folder) / "variables.mat", matlab_variables())
        (Path(folder) / "gains_of_lines.m").write_text("\n".join(script))
        command = ["octave-cli", "--quiet", "gains_of_lines.m"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return [[float(word) for word in row.split()] for row in output.splitlines()]


def store_octave_gains():
    lines = formulas(MATLAB, STORED_FORMULAS, seed=0)
    savemat(FOLDER / "random.mat", matlab_variables())
    with (FOLDER / "random.csv").open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["formula", "gains"])
        for line, gains in zip(lines, octave_gains(lines), strict=True):
            if gains and np.isfinite(gains).all():
                table.writerow([line, " ".join(map(repr, gains))])


if __name__ == "__main__":
    store_octave_gains()
