#include "ldlt/ordering.h"
#include "sys/call_metis.h"

#if defined(SCHURC_HAVE_CAMD)
  #include <camd.h>

/* CAMD's core routine takes both triangles without the diagonal, unsorted, followed by room to work in. */
static void FillAdjacency(const Pattern *pattern, int begin[], int length[], int adjacent[])
{
  for (PetscInt i = 0; i < pattern->n; ++i) length[i] = (int)(pattern->start[i + 1] - pattern->start[i] - 1);
  for (PetscInt i = 0; i < pattern->n; ++i)
    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) ++length[pattern->column[k]];
  for (int i = 0, next = 0; i < pattern->n; ++i) {
    begin[i] = next;
    next += length[i];
    length[i] = 0;
  }
  for (int i = 0; i < pattern->n; ++i)
    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) {
      const int j = (int)pattern->column[k];

      adjacent[begin[i] + length[i]++] = j;
      adjacent[begin[j] + length[j]++] = i;
    }
}

static PetscErrorCode MinimumDegree(const Pattern *pattern, PetscInt kept, PetscInt order[])
{
  enum {
    BEGIN,
    LENGTH,
    NV,
    NEXT,
    LAST,
    HEAD,
    ELEN,
    DEGREE,
    W,
    SET,
    BUCKET,
    ARRAYS
  };
  const int n = (int)pattern->n, used = 2 * ((int)pattern->start[n] - n), room = used + used / 2 + 2 * n;
  double    control[CAMD_CONTROL];
  int      *memory, *a[ARRAYS], *adjacent;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2((size_t)ARRAYS * ((size_t)n + 1), &memory, room, &adjacent));
  for (int k = 0; k < ARRAYS; ++k) a[k] = memory + (size_t)k * ((size_t)n + 1);
  FillAdjacency(pattern, a[BEGIN], a[LENGTH], adjacent);
  PetscCall(PetscArrayzero(a[SET], n));
  for (PetscInt k = n - kept; k < n; ++k) a[SET][order[k]] = 1;
  camd_defaults(control);
  control[CAMD_DENSE] = -1; /* set no row aside */
  camd_2(n, a[BEGIN], adjacent, a[LENGTH], room, used, a[NV], a[NEXT], a[LAST], a[HEAD], a[ELEN], a[DEGREE], a[W],
         control, NULL, a[SET], a[BUCKET]);
  for (int k = 0, next = 0; k < n; ++k)
    if (!a[SET][a[LAST][k]]) order[next++] = a[LAST][k];
  PetscCall(PetscFree2(memory, adjacent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* The graph of the unknowns with vertex[i] >= 0, for METIS. `start` has two spare entries and comes zeroed. */
static void FillSubgraph(const Pattern *pattern, const idx_t vertex[], idx_t vertices, idx_t start[], idx_t adjacent[])
{
  idx_t *next = start + 1;

  for (int pass = 0; pass < 2; ++pass) {
    for (PetscInt i = 0; i < pattern->n; ++i)
      for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1] && vertex[i] >= 0; ++k) {
        const idx_t v = vertex[i], w = vertex[pattern->column[k]];

        if (w < 0) continue;
        if (pass == 0) {
          ++next[v + 1];
          ++next[w + 1];
        } else {
          adjacent[next[v]++] = w;
          adjacent[next[w]++] = v;
        }
      }
    for (idx_t v = 0; pass == 0 && v < vertices; ++v) next[v + 1] += next[v];
  }
}

static PetscErrorCode NestedDissection(const Pattern *pattern, PetscInt kept, PetscInt order[])
{
  const PetscInt n = pattern->n;
  idx_t         *vertex, *start, *adjacent, *permutation, *position, vertices = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n, &vertex, n + 2, &start));
  PetscCall(PetscMalloc3(2 * (size_t)pattern->start[n], &adjacent, n, &permutation, n, &position));
  for (PetscInt k = n - kept; k < n; ++k) vertex[order[k]] = -1;
  for (PetscInt i = 0; i < n; ++i)
    if (!vertex[i]) vertex[i] = vertices++;
  FillSubgraph(pattern, vertex, vertices, start, adjacent);
  if (start[vertices]) CallMETIS(METIS_NodeND(&vertices, start, adjacent, NULL, NULL, permutation, position));
  else
    for (idx_t v = 0; v < vertices; ++v) position[v] = v;
  for (PetscInt i = 0; i < n; ++i)
    if (vertex[i] >= 0) order[position[vertex[i]]] = i;
  PetscCall(PetscFree2(vertex, start));
  PetscCall(PetscFree3(adjacent, permutation, position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderingCompute(const Pattern *pattern, OrderingType type, PetscInt kept, PetscInt order[])
{
  PetscFunctionBegin;
  if (kept == pattern->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(pattern->start[pattern->n] < INT_MAX / 5, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A subdomain of %" PetscInt_FMT
             " entries is past the 32-bit indices of the ordering libraries: use smaller subdomains",
             pattern->start[pattern->n]);
#if defined(SCHURC_HAVE_CAMD)
  if (type == ORDERING_MINIMUM_DEGREE) {
    PetscCall(MinimumDegree(pattern, kept, order));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
#endif
  (void)type;
  PetscCall(NestedDissection(pattern, kept, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
