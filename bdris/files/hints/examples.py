"""A fixed example for each kind of refusal."""

from bdris.files.language.evaluation import FormulaError
from bdris.files.language.nodes import Kind

HOW_TO_WRITE = (
    "Give the line of your code that forms the channel as channel= (--channel), in the form D + A*Theta*B, "
    "with A(:,:,i), A{i} or A[i] for realization i"
)
PLAINEST = "What a formula cannot say, work out before you save the links, and write D + A*Theta*B"
SURFACE = "Call the surface Theta: A*Psi*B and A*diag(v)*B become A*Theta*B, and v.'*diag(h)*B becomes h.'*Theta*B"
INDEX = "Let i count realizations, and k users, as in A(:,:,i)*Theta*B(:,:,i) or h(:,k)'*Theta*B"
ON_THE_SURFACE = {
    Kind.CALL: "Give the channel itself: abs(D + A*diag(theta)*B).^2 becomes D + A*Theta*B",
    Kind.OPERATION: "Write D + A*Theta*B, or D + A @ Theta @ B. For a mask of groups, use group_size= (--group-size)",
}


def example_for(error: ValueError) -> str:
    if not isinstance(error, FormulaError):
        return PLAINEST
    if not error.formula.tree.has_surface:
        return SURFACE
    if error.node.kind is Kind.INDEX:
        return INDEX
    return ON_THE_SURFACE.get(error.node.kind, PLAINEST) if error.node.has_surface else PLAINEST
