/* Multifrontal L D L^T of a complex symmetric matrix, without pivoting. The caller may name unknowns that are kept:
   they are ordered last and not eliminated. An unknown's "position" is its place in the elimination order.

   K + sigma V needs no pivoting where Re sigma >= 0, because its real and imaginary parts are then both
   semidefinite. */
#ifndef SCHURC_LDLT_H
#define SCHURC_LDLT_H

#include "ldlt/kernels.h"
#include "ldlt/pattern.h"

/* What the factorization does with the kept unknowns. Their rows of L are nearly dense. */
typedef enum {
  KEPT_IGNORED,       /* only the block of the other unknowns is factored */
  KEPT_SCHUR,         /* their Schur complement is formed; solves use the Border for their rows of L */
  KEPT_SCHUR_AND_ROWS /* their rows of L are stored too, so that a solve can pause halfway */
} KeptTreatment;

typedef struct {
  PetscInt        count;
  const PetscInt *unknowns;
  KeptTreatment   treatment;
} KeptUnknowns;

/* The matrix's rows for the kept unknowns, counted from 0, with columns numbered by position. The border has the
   columns of the eliminated unknowns. With KEPT_IGNORED it also has one triangle of the kept unknowns' own block, with
   the diagonal halved. */
typedef struct {
  SparseBands structure;
  PetscInt   *source;                /* each entry's place in the pattern, or -1 for a zero */
  PetscInt    halved_count, *halved; /* the entries that are on the diagonal */
} Border;

/* Copies the border's values out of the matrix's. */
void BorderGetValues(const Border *border, const PetscComplex matrix[], PetscComplex values[]);

/* A dense matrix in which some pivots are eliminated; what remains of it is added to its parent front. */
typedef struct {
  PetscInt  first, pivots, size; /* it eliminates positions first..first + pivots, and has `size` rows with those */
  PetscInt  stored;              /* how many of those rows the factor has */
  PetscInt  children;            /* their count; they are the latest fronts not yet added to a parent */
  int       stack;               /* 0 or 1, unlike its parent's, so that a front is built without moving its children */
  PetscInt *rows;                /* positions of the rows below the pivots, ascending */
  PetscInt *in_parent;           /* where the parent has those rows */
  size_t    factor;              /* where its columns start in a factor */
} Front;

/* The symbolic factorization, which depends only on the pattern. Matrices with one pattern share a plan. */
typedef struct {
  PetscInt  n, eliminated;
  PetscInt *order;       /* the unknown in each position; the kept ones are last */
  PetscInt  front_count; /* in postorder; fronts[front_count] is the root, which holds the kept unknowns */
  Front    *fronts;
  PetscInt *entry_start;              /* the matrix by columns, in position order: */
  PetscInt *entry_source, *entry_row; /* each entry's place in the pattern, and its row within its front */
  PetscInt *diagonal;                 /* the place in the pattern of each position's diagonal */
  Border    border;                   /* empty with KEPT_SCHUR_AND_ROWS */
  PetscInt  largest;                  /* the size of the largest front */
  size_t    factor_size, stack_size[2];
  PetscReal flops;
} LDLTPlan;

/* Creates a plan in `arena`. `thorough` spends longer on the ordering, for a plan that is large or will be used
   often. */
PetscErrorCode LDLTPlanCreate(const Pattern *pattern, KeptUnknowns kept, PetscBool thorough, Arena *arena,
                              LDLTPlan *plan);

/* Scratch space that grows as needed. A zeroed one is empty. */
typedef struct {
  PetscComplex *memory;
  size_t        capacity;
} Workspace;

/* Gets room for `count` numbers, aligned to a cache line. The workspace's earlier contents are lost. */
PetscErrorCode WorkspaceGet(Workspace *workspace, size_t count, PetscComplex **memory);
PetscErrorCode WorkspaceDestroy(Workspace *workspace);

/* Fills `factor`, of plan->factor_size entries, and points `schur` into the workspace. `*stable` is false if a pivot
   vanished against its diagonal entry or is not finite. */
PetscErrorCode LDLTFactor(const LDLTPlan *plan, const PetscComplex values[], Workspace *workspace,
                          PetscComplex factor[], DenseMatrix *schur, PetscBool *stable);

/* Eliminates the first `pivots` unknowns of a dense matrix in place, leaving L D in their columns, and stores their
 * block's factor, of TrapezoidSize(pivots, pivots) entries. */
PetscErrorCode LDLTFactorDense(DenseMatrix matrix, PetscInt pivots, Workspace *workspace, PetscComplex factor[],
                               PetscBool *stable);

/* The least ratio of a pivot to its diagonal entry: how far the factorization was from failing. */
PetscReal LDLTSmallestPivot(const LDLTPlan *plan, const PetscComplex values[], const PetscComplex factor[]);

/* Solve with the block of the eliminated unknowns, by the forward half and then the backward one. x holds `width`
   vectors, interleaved and in position order; `scratch` has plan->largest * width entries. With KEPT_SCHUR_AND_ROWS,
   the forward half also leaves the Schur complement's right-hand side in the kept rows, and the backward half takes its
   solution from there. */
void LDLTForward(const LDLTPlan *plan, ComplexArray factor, PetscInt width, PetscComplex x[], PetscComplex scratch[]);
void LDLTBackward(const LDLTPlan *plan, ComplexArray factor, PetscInt width, PetscComplex x[], PetscComplex scratch[]);
void LDLTSolve(const LDLTPlan *plan, ComplexArray factor, PetscInt width, PetscComplex x[], PetscComplex scratch[]);

#endif
