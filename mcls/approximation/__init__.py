"""What any method may fit or sum with: index sets, the basis, least squares and Gauss rules."""
