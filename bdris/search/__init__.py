"""The tree search of the paper: one loop, its scores, and two engines that evaluate them."""
