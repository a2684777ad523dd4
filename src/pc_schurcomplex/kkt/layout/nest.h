/* A MATNEST taken apart, down through any nests inside it. */
#ifndef SCHURC_NEST_H
#define SCHURC_NEST_H

#include "pc_schurcomplex/kkt/layout/layout.h"

/* A block that is no nest, with its rows and columns in the outermost matrix. */
typedef struct {
  Mat      matrix;                  /* borrowed */
  IS       rows, columns;           /* NULL for all, if the matrix is that one itself */
  PetscInt row_field, column_field; /* whose rows and columns they are exactly; or -1 */
} Leaf;

typedef struct {
  PetscInt count;
  Leaf    *leaf;
  size_t   capacity;
} Leaves;

/* Collective. A is like layout->A. It is its own only leaf unless it is a nest whose index sets are all local. */
PetscErrorCode LeavesCreate(const Layout *layout, Mat A, Leaves *leaves);
PetscErrorCode LeavesDestroy(Leaves *leaves);

/* Collective. Appends the rows of A's blocks to the split; if `innermost`, of those of the nests inside it instead.
   The split stays empty if A is no nest, or an inner one lists rows of other ranks. */
PetscErrorCode SplitAppendBlockRows(Mat A, PetscBool innermost, Split *split);

#endif
