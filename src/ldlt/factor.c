/* Numerical factorization. */
#include "ldlt/ldlt.h"
#include "sys/events.h"

#define SMALLEST_PIVOT 1e-14 /* relative to its diagonal entry: below this it is rounding error */

PetscErrorCode WorkspaceGet(Workspace *workspace, size_t count, PetscComplex **memory)
{
  PetscFunctionBegin;
  if (count + DENSE_TILE > workspace->capacity) {
    PetscCall(PetscFree(workspace->memory));
    workspace->capacity = count + count / 4 + DENSE_TILE;
    PetscCall(PetscMalloc1(workspace->capacity, &workspace->memory));
  }
  *memory = (PetscComplex *)((char *)workspace->memory + (64 - (uintptr_t)workspace->memory % 64) % 64);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WorkspaceDestroy(Workspace *workspace)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(workspace->memory));
  workspace->capacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal PivotFloor(PetscComplex diagonal)
{
  return SMALLEST_PIVOT * Magnitude(diagonal);
}

/* Room for the panel of Kernels.eliminate, and then for the pivots' floors. */
static size_t PanelSize(PetscInt stride)
{
  return (size_t)stride * (DENSE_PANEL + 1);
}

static PetscReal *FloorsAfter(PetscComplex panel[], PetscInt stride)
{
  return (PetscReal *)(panel + (size_t)stride * DENSE_PANEL);
}

static void AddEntries(const LDLTPlan *plan, PetscInt first, PetscInt columns, const PetscComplex values[],
                       DenseMatrix matrix)
{
  for (PetscInt j = 0; j < columns; ++j) {
    PetscComplex *column = DenseColumn(matrix, j);

    for (PetscInt k = plan->entry_start[first + j]; k < plan->entry_start[first + j + 1]; ++k)
      column[plan->entry_row[k]] += values[plan->entry_source[k]];
  }
}

/* Takes front f off its stack, and returns what elimination left of it. */
static DenseMatrix Pop(const LDLTPlan *plan, PetscInt f, PetscComplex *top[2])
{
  const Front *front = &plan->fronts[f];

  top[front->stack] -= DenseSize(front->size);
  return DenseTrailing(DenseAt(top[front->stack], front->size), front->pivots);
}

PetscErrorCode LDLTFactor(const LDLTPlan *plan, const PetscComplex values[], Workspace *workspace,
                          PetscComplex factor[], DenseMatrix *schur, PetscBool *stable)
{
  const Kernels *kernels = KernelsGet();
  const PetscInt stride  = DenseStride(plan->largest);
  PetscComplex  *panel, *top[2];
  PetscReal     *floors;
  PetscInt      *waiting, depth = 0;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(workspace, PanelSize(stride) + plan->stack_size[0] + plan->stack_size[1], &panel));
  PetscCall(PetscMalloc1(plan->front_count + 1, &waiting));
  floors  = FloorsAfter(panel, stride);
  top[0]  = panel + PanelSize(stride);
  top[1]  = top[0] + plan->stack_size[0];
  *stable = PETSC_TRUE;
  for (PetscInt f = 0; f <= plan->front_count && *stable; ++f) {
    const Front *front = &plan->fronts[f];
    const Front *last  = front->children ? &plan->fronts[waiting[depth - 1]] : NULL;
    /* The root can build on a child's remainder that has all its rows. */
    const PetscBool in_place = (PetscBool)(f == plan->front_count && last && last->size - last->pivots == front->size);

    if (in_place) *schur = Pop(plan, waiting[--depth], top);
    else {
      *schur = DenseAt(top[front->stack], front->size);
      top[front->stack] += DenseSize(front->size);
      kernels->clear(*schur);
    }
    AddEntries(plan, front->first, f < plan->front_count ? front->pivots : front->size, values, *schur);
    for (PetscInt c = in_place ? 1 : 0; c < front->children; ++c) {
      const PetscInt child = waiting[--depth];

      kernels->extend_add(Pop(plan, child, top), plan->fronts[child].in_parent, *schur);
    }
    for (PetscInt j = 0; j < front->pivots; ++j) floors[j] = PivotFloor(values[plan->diagonal[front->first + j]]);
    *stable          = kernels->eliminate(*schur, front->pivots, floors, panel, front->stored, factor + front->factor);
    waiting[depth++] = f;
  }
  PetscCall(PetscFree(waiting));
  PetscCall(LogRealFlops(plan->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal LDLTSmallestPivot(const LDLTPlan *plan, const PetscComplex values[], const PetscComplex factor[])
{
  PetscReal largest_inverse = 1.0;

  for (const Front *front = plan->fronts; front < plan->fronts + plan->front_count; ++front)
    for (PetscInt j = 0; j < front->pivots; ++j)
      largest_inverse =
          PetscMax(largest_inverse, Magnitude(values[plan->diagonal[front->first + j]]) *
                                        Magnitude(factor[front->factor + TrapezoidSize(front->stored, j)]));
  return 1.0 / largest_inverse;
}

PetscErrorCode LDLTFactorDense(DenseMatrix matrix, PetscInt pivots, Workspace *workspace, PetscComplex factor[],
                               PetscBool *stable)
{
  const PetscReal m = (PetscReal)matrix.n, u = (PetscReal)(matrix.n - pivots);
  PetscComplex   *panel;
  PetscReal      *floors;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(workspace, PanelSize(matrix.stride), &panel));
  floors = FloorsAfter(panel, matrix.stride);
  for (PetscInt j = 0; j < pivots; ++j) floors[j] = PivotFloor(DenseColumn(matrix, j)[j]);
  *stable = KernelsGet()->eliminate(matrix, pivots, floors, panel, pivots, factor);
  PetscCall(LogRealFlops(4.0 / 3.0 * (m * m * m - u * u * u)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
