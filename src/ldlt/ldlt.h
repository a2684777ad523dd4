/* Multifrontal L D L^T of a complex symmetric matrix, without pivoting, that stops short of some kept unknowns.

   K + i omega V needs no pivoting because its real and imaginary parts are both positive semidefinite. */
#ifndef SCHURC_LDLT_H
#define SCHURC_LDLT_H

#include "ldlt/kernels.h"
#include "ldlt/pattern.h"

/* What the factorization does with the kept unknowns. Their rows of L are nearly dense. */
typedef enum {
  KEPT_IGNORED, /* nothing: only the other unknowns' block is factored */
  KEPT_SCHUR,   /* leaves their Schur complement; the matrix's own entries stand in for their rows of L */
  KEPT_STORED   /* leaves that and stores those rows, so that a solve can pause between its two halves */
} KeptUse;

typedef struct {
  PetscInt        count;
  const PetscInt *unknowns;
  KeptUse         use;
} Kept;

/* The kept rows of the matrix, counted from 0, with columns by position. It has their eliminated columns and, with
 * KEPT_IGNORED, a matrix that added to its transpose gives their kept ones. */
typedef struct {
  Sparse    structure;
  PetscInt *source;                /* each entry's place in the pattern, or -1 for a zero */
  PetscInt  halved_count, *halved; /* the entries that are on the diagonal */
} Border;

void BorderGetValues(const Border *border, const PetscComplex matrix[], PetscComplex values[]);

typedef struct {
  PetscInt  first, pivots, size; /* it eliminates positions first..first + pivots, and has `size` rows with those */
  PetscInt  stored;              /* how many of those rows the factor has */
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
  Border    border;                   /* not with KEPT_STORED */
  PetscInt  largest;                  /* front */
  size_t    factor_size, stack_size[2];
  PetscReal flops;
} LDLTPlan;

/* `thorough` spends longer on the ordering, for a plan that is large or will be used often. The plan lives in `arena`.
 */
PetscErrorCode LDLTPlanCreate(const Pattern *pattern, Kept kept, PetscBool thorough, Arena *arena, LDLTPlan *plan);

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

/* The least ratio of a pivot to its diagonal entry: how far the factorization was from failing. */
PetscReal LDLTSmallestPivot(const LDLTPlan *plan, const PetscComplex values[], const PetscComplex factor[]);

/* Copies numbers into an arena, in single precision if asked. */
PetscErrorCode StoredCreate(size_t count, const PetscComplex numbers[], PetscBool single, Arena *arena, Stored *stored);

/* Rounds numbers to single precision where they are. They must have room for DENSE_TILE more. */
Stored StoredRound(size_t count, PetscComplex numbers[]);

/* For `width` vectors, interleaved and in position order; `scratch` has plan->largest * width entries. A solve with the
 * eliminated unknowns' block is the forward half and then the backward one. With KEPT_STORED, the first also leaves the
 * Schur complement's right-hand side in the kept rows, and the second takes its solution from there. */
void LDLTForward(const LDLTPlan *plan, Stored factor, PetscInt width, PetscComplex x[], PetscComplex scratch[]);
void LDLTBackward(const LDLTPlan *plan, Stored factor, PetscInt width, PetscComplex x[], PetscComplex scratch[]);
void LDLTSolve(const LDLTPlan *plan, Stored factor, PetscInt width, PetscComplex x[], PetscComplex scratch[]);

#endif
