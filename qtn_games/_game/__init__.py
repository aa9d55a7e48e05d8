"""Games and their builders: QuTiP and quimb objects in, checked arrays out."""
