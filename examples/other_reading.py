"""The paper's search under two other readings, to be drawn beside ours."""

from functools import partial

from bdris.search.readings import Reading, algorithm_2

search = partial(algorithm_2, bits=4, epsilon=0.1, rho=1e-4)
methods = {
    "Kept, d = 50 in all": partial(search, reading=Reading(keep_projection=True), delay=50),
    "Kept, d = 10 in a row": partial(search, reading=Reading(keep_projection=True, reset_stalls=True), delay=10),
}
