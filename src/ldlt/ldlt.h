/* Multifrontal L D L^T of a complex symmetric matrix, without pivoting, that stops short of some kept unknowns and
   leaves their Schur complement. Of the factor it stores only the eliminated unknowns' rows: the kept unknowns' rows
   are nearly dense, and the matrix's own entries there serve as well.

   K + i omega V needs no pivoting because its real and imaginary parts are both positive semidefinite. */
#ifndef SCHURC_LDLT_H
#define SCHURC_LDLT_H

#include "ldlt/kernels.h"
#include "ldlt/pattern.h"

typedef struct {
  PetscInt  first, pivots, size; /* it eliminates positions first..first + pivots, and has `size` rows with those */
  PetscInt  stored;              /* how many of those rows are of eliminated unknowns */
  PetscInt  children;            /* which are the latest fronts still unused */
  int       stack;               /* 0 or 1, unlike its parent's, so that a front is built without moving its children */
  PetscInt *rows;                /* positions of the rows below the pivots, ascending */
  PetscInt *in_parent;           /* where the parent has those rows */
  size_t    factor;              /* where its columns start in a factor */
} Front;

/* All that depends only on the pattern. Matrices with one pattern share a plan. */
typedef struct {
  PetscInt  n, eliminated;
  PetscInt *order;       /* the unknown in each position; the kept ones are last */
  PetscInt  front_count; /* in postorder; fronts[front_count] is the root, which holds the kept unknowns */
  Front    *fronts;
  PetscInt *entry_start;              /* the matrix by columns, in position order: */
  PetscInt *entry_source, *entry_row; /* each entry's place in the pattern, and its row within its front */
  PetscInt *diagonal;                 /* the place in the pattern of each position's diagonal */
  PetscInt  coupling_count;           /* the entries between an eliminated and a kept unknown: */
  PetscInt *coupling_source, *coupling_eliminated,
      *coupling_kept; /* their places in the pattern, and the two positions */
  PetscInt  largest;  /* front */
  size_t    factor_size, stack_size[2];
  PetscReal flops;
} LDLTPlan;

/* `thorough` spends longer on the ordering, for a plan that is large or will be used often. The plan lives in `arena`.
 */
PetscErrorCode LDLTPlanCreate(const Pattern *pattern, PetscInt kept, const PetscInt keep[], PetscBool thorough,
                              Arena *arena, LDLTPlan *plan);

/* Scratch space that grows as needed. A zeroed one is empty. */
typedef struct {
  PetscComplex *memory;
  size_t        capacity;
} Workspace;

/* `*memory` is aligned to a cache line, and holds nothing of earlier calls. */
PetscErrorCode WorkspaceGet(Workspace *workspace, size_t count, PetscComplex **memory);
PetscErrorCode WorkspaceDestroy(Workspace *workspace);

/* Fills `factor`, of plan->factor_size entries, and points `schur` into the workspace. `*stable` is false if a pivot
   vanished against its diagonal entry or is not finite. */
PetscErrorCode LDLTFactor(const LDLTPlan *plan, const PetscComplex values[], Workspace *workspace,
                          PetscComplex factor[], Dense *schur, PetscBool *stable);

/* Eliminates the first `pivots` unknowns of a dense matrix in place, leaving L D in their columns, and stores their
 * block's factor, of TrapezoidSize(pivots, pivots) entries. */
PetscErrorCode LDLTFactorDense(Dense matrix, PetscInt pivots, Workspace *workspace, PetscComplex factor[],
                               PetscBool *stable);

/* Solves with the eliminated unknowns' block, for `width` vectors, interleaved and in position order. `scratch` has
   plan->largest * width entries. */
void LDLTSolve(const LDLTPlan *plan, const PetscComplex factor[], PetscInt width, PetscComplex x[],
               PetscComplex scratch[]);

#endif
