#include "direct/factor_memory.h"
#include "graph/fill.h"
#include "graph/gather.h"
#include "ldlt/ordering.h"
#include "sys/error.h"

/* Minimum degree is quick, and nearly as good as nested dissection while the factorization is cheap. Past this many
   operations for each entry of the graph it overestimates the fill, and nested dissection is worth its time. */
#define DISSECTION_OPERATIONS 1e4

/* Fitted to SuperLU_DIST. Each entry of the Cholesky
   factor stands for a scalar in L and one in U, with their indices, padding and buffers. What it keeps for each row is
   repeated along one side of its square grid of ranks. */
#define BYTES_PER_ENTRY (5.0 * sizeof(PetscScalar) + sizeof(PetscInt))
#define BYTES_PER_ROW   (625.0 * sizeof(PetscScalar))
#define BYTES_PER_RANK  1.2e7

/* A pattern with too many entries to order with 32-bit indices is taken to fill this many times its own. That is what a
   triangle mesh of that size does, and others fill more. */
#define LEAST_FILL 15.0

static PetscErrorCode LowerTriangle(const Graph *graph, Pattern *pattern)
{
  PetscInt end = 0;

  PetscFunctionBegin;
  pattern->n = graph->n;
  PetscCall(PetscMalloc2(graph->n + 1, &pattern->start, graph->n + graph->start[graph->n] / 2, &pattern->column));
  for (PetscInt v = 0; v < graph->n; ++v) {
    pattern->start[v]      = end;
    pattern->column[end++] = v;
    for (PetscInt e = graph->start[v]; e < graph->start[v + 1]; ++e)
      if (graph->adjacent[e] < v) pattern->column[end++] = graph->adjacent[e];
  }
  pattern->start[graph->n] = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PredictFill(const Graph *graph, Fill *fill)
{
  Pattern   pattern;
  PetscInt *order;

  PetscFunctionBegin;
  PetscCall(LowerTriangle(graph, &pattern));
  PetscCall(PetscMalloc1(graph->n, &order));
  PetscCall(OrderingCompute(&pattern, ORDERING_MINIMUM_DEGREE, 0, order));
  PetscCall(GraphCountFill(graph, order, fill));
  if (fill->operations > DISSECTION_OPERATIONS * (PetscLogDouble)graph->start[graph->n]) {
    PetscCall(OrderingCompute(&pattern, ORDERING_NESTED_DISSECTION, 0, order));
    PetscCall(GraphCountFill(graph, order, fill));
  }
  PetscCall(PetscFree(order));
  PetscCall(PetscFree2(pattern.start, pattern.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscLogDouble DenseFactorMemory(PetscInt rows)
{
  return (0.5 * BYTES_PER_ENTRY * (PetscLogDouble)rows + BYTES_PER_ROW) * (PetscLogDouble)rows;
}

PetscErrorCode MatEstimateFactorMemory(Mat aij, PetscLogDouble *bytes)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)aij);
  Fill        fill = {0};
  PetscInt    rows, columns;
  PetscMPIInt ranks;
  MatInfo     info;
  Graph       graph;

  PetscFunctionBegin;
  PetscCall(MatGetSize(aij, &rows, &columns));
  PetscCheck(rows == columns, comm, PETSC_ERR_ARG_SIZ,
             "Only a square matrix has an LU factorization, and this one is %" PetscInt_FMT " by %" PetscInt_FMT, rows,
             columns);
  PetscCall(MatGetInfo(aij, MAT_GLOBAL_SUM, &info));
  fill.entries = LEAST_FILL * info.nz_used;
  if (5 * (info.nz_used + (PetscLogDouble)rows + 1) < INT_MAX) {
    PetscCall(MatGatherGraph(aij, &graph));
    CallAlone(comm, PredictFill(&graph, &fill));
    PetscCall(GraphDestroy(&graph));
  }
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  *bytes = BYTES_PER_ENTRY * fill.entries + BYTES_PER_ROW * (PetscLogDouble)rows * sqrt(ranks) + BYTES_PER_RANK * ranks;
  PetscCallMPI(MPI_Bcast(bytes, 1, MPI_DOUBLE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
