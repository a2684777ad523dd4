/* A bound on the error in each field of an answer, from its residual alone.

   In [Q K^T; K -C] (y, l) = (f, d), multiply the errors' two equations by the errors and subtract. K drops out:

     |e_y|^2_Q + |e_l|^2_C <= |r_f|^2_(Q^-1) + |r_d|^2_(C^-1).

   So where Q and C are mass matrices, no coefficient of K can hide an error. The bound ignores all that K does to damp
   one, and is therefore too high where phi is large, or where one field is far smaller than another. */
#ifndef SCHURC_BOUND_H
#define SCHURC_BOUND_H

#include "pc_schurcomplex/check/residual.h"

/* The largest relative error in the 2-norm of a field, from norms that were measured with these roles. A mass matrix is
   taken for the diagonal of its row sums, which may understate a rough error a few times. Infinite, or NaN, if a field
   is zero, or a fixed equation holds to less than rounding. */
PetscReal BoundError(const Roles *roles, const ResidualNorms *norms);

#endif
