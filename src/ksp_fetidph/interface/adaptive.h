/* Adaptive constraints: the averages that a class lacks, from an eigenproblem.

   Let S be a sharer's Schur complement of K on its interface. A force on the class moves it by (S_cc)^-1 if the rest of
   the interface is held, and by (S^-1)_cc if that is free. With B and A the sums of these over the sharers, the
   method's condition number under deluxe scaling follows the largest mu in A x = mu B x, over the forces that the
   constraints do not carry. So the eigenvectors of large mu become the weights of further averages. */
#ifndef SCHURC_FETIDPH_INTERFACE_ADAPTIVE_H
#define SCHURC_FETIDPH_INTERFACE_ADAPTIVE_H

#include "ksp_fetidph/interface/constraints.h"

/* Collective. Replaces the constraints, which were made of `functions` and `settings`, by enriched ones. */
PetscErrorCode ConstraintsAdapt(const InterfaceFunctions *functions, const FetiSettings *settings,
                                Constraints *constraints);

#endif
