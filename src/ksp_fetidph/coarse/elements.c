#include "ksp_fetidph/coarse/elements.h"
#include "graph/graph.h"
#include "sys/error.h"

#define FEWEST_ELEMENTS 4 /* in a subdomain, on average, if a rank has several */

/* Links the elements that have a face in common. `outer` gets 1 for those with a face on another rank, and else 0. */
static PetscErrorCode CreateFaceGraph(const CoarseProblem *coarse, const char is_face[], Graph *graph, PetscInt outer[])
{
  const CoarseElements *elements = &coarse->elements;
  Incidence             incidence;
  PetscInt              end = 0;

  PetscFunctionBegin;
  PetscCall(
      IncidenceCreate(&(Cliques){elements->count, coarse->halo.size, elements->start, elements->members}, &incidence));
  *graph = (Graph){.n = elements->count};
  PetscCall(PetscCalloc1(graph->n + 1, &graph->start));
  PetscCall(PetscMalloc1(elements->start[graph->n] + 1, &graph->adjacent));
  for (PetscInt e = 0; e < graph->n; graph->start[++e] = end) {
    outer[e] = 0;
    for (PetscInt k = elements->start[e]; k < elements->start[e + 1]; ++k) {
      const PetscInt i = elements->members[k], *sides = incidence.clique + incidence.start[i];

      if (!is_face[i]) continue;
      if (coarse->top[i] >= 0) outer[e] = 1;
      else graph->adjacent[end++] = sides[sides[0] == e ? 1 : 0];
    }
  }
  PetscCall(IncidenceDestroy(&incidence));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many layers of elements there are from the outer ones inwards. `layer` has those as 1 on entry. */
static PetscInt CountLayers(const Graph *graph, PetscInt layer[])
{
  PetscInt  count = 0;
  PetscBool grown = PETSC_TRUE;

  while (grown) {
    grown = PETSC_FALSE;
    ++count;
    for (PetscInt e = 0; e < graph->n; ++e)
      for (PetscInt k = graph->start[e]; layer[e] == count && k < graph->start[e + 1]; ++k)
        if (!layer[graph->adjacent[k]]) {
          layer[graph->adjacent[k]] = count + 1;
          grown                     = PETSC_TRUE;
        }
  }
  return count;
}

/* A rank's elements are one subdomain if they are connected and form a compact body. A thin slab would bend between its
   few constraints, so it is cut into pieces that are not much wider than thick. */
static PetscErrorCode FindParts(const CoarseProblem *coarse, const char is_face[], PetscInt dimension, PetscInt part[],
                                PetscInt *count)
{
  PetscReal thickness, size;
  Graph     graph;

  PetscFunctionBegin;
  PetscCall(CreateFaceGraph(coarse, is_face, &graph, part));
  thickness = 2.0 * (PetscReal)CountLayers(&graph, part) - 1.0;
  size      = thickness * PetscPowRealInt(thickness + 2.0, dimension - 1);
  for (PetscInt e = 0; e < graph.n; ++e) part[e] = coarse->elements.start[e] < coarse->elements.start[e + 1] ? 0 : -1;
  PetscCall(GraphPartition(&graph, dimension,
                           PetscMin((PetscInt)((PetscReal)graph.n / size + 0.5), graph.n / FEWEST_ELEMENTS), part,
                           count));
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumElements(const CoarseElements *elements, const PetscInt list[], const Cliques *cliques,
                                  Arena *arena, LocalMatrix *matrix)
{
  Assembly assembly = {0};
  PetscInt entries;

  PetscFunctionBegin;
  PetscCall(AssemblyCreate(cliques, &assembly));
  entries           = assembly.pattern.start[cliques->unknowns];
  matrix->pattern.n = cliques->unknowns;
  PetscCall(ArenaCopy(arena, cliques->unknowns + 1, assembly.pattern.start, &matrix->pattern.start));
  PetscCall(ArenaCopy(arena, entries, assembly.pattern.column, &matrix->pattern.column));
  for (int which = 0; which < 2; ++which) {
    PetscCall(ArenaAllocate(arena, entries, &matrix->values[which]));
    PetscCall(PetscArrayzero(matrix->values[which], entries));
  }
  for (PetscInt c = 0; c < cliques->count; ++c) {
    const size_t        size  = (size_t)(cliques->start[c + 1] - cliques->start[c]);
    const PetscInt     *slot  = assembly.slot + assembly.offset[c];
    const PetscComplex *value = elements->values[list[c]];

    for (size_t b = 0; b < size; ++b)
      for (size_t a = b; a < size; ++a, ++value) {
        const PetscInt entry = PetscMin(slot[a * size + b], slot[b * size + a]);

        matrix->values[0][entry] += PetscRealPartComplex(*value);
        matrix->values[1][entry] += PetscImaginaryPartComplex(*value);
      }
  }
  PetscCall(AssemblyDestroy(&assembly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a subdomain of the `count` elements in `list`. `local` is scratch over the halo, -1 on entry and on exit. */
static PetscErrorCode AddSubdomain(const CoarseElements *elements, PetscInt count, const PetscInt list[],
                                   PetscInt local[], Arena *arena, Subdomain *subdomain)
{
  PetscInt    *start, *members, *dofs, size = 0, end = 0;
  LocalMatrix *matrix;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count + 1, &start, elements->start[elements->count], &members,
                         elements->start[elements->count], &dofs));
  for (PetscInt c = 0; c < count; ++c) {
    start[c] = end;
    for (PetscInt k = elements->start[list[c]]; k < elements->start[list[c] + 1]; ++k) {
      const PetscInt i = elements->members[k];

      if (local[i] < 0) dofs[local[i] = size++] = i;
      members[end++] = local[i];
    }
  }
  start[count] = end;
  for (PetscInt i = 0; i < size; ++i) local[dofs[i]] = -1;
  PetscCall(ArenaAllocate(arena, 1, &matrix));
  *subdomain = (Subdomain){.size = size, .matrix = matrix};
  PetscCall(ArenaCopy(arena, size, dofs, &subdomain->dofs));
  PetscCall(SumElements(elements, list, &(Cliques){count, size, start, members}, arena, matrix));
  PetscCall(PetscFree3(start, members, dofs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSubdomains(const CoarseProblem *coarse, const char is_face[], PetscInt dimension,
                                    Subdomains *subdomains)
{
  const CoarseElements *elements = &coarse->elements;
  PetscInt             *scratch, *part;
  Sorted                parts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(coarse->halo.size, &scratch, elements->count, &part));
  for (PetscInt i = 0; i < coarse->halo.size; ++i) scratch[i] = -1;
  PetscCall(FindParts(coarse, is_face, dimension, part, &subdomains->count));
  PetscCall(SortedCreate(elements->count, part, subdomains->count, &parts));
  PetscCall(ArenaAllocate(&subdomains->arena, subdomains->count, &subdomains->list));
  for (PetscInt s = 0; s < subdomains->count; ++s)
    PetscCall(AddSubdomain(elements, parts.start[s + 1] - parts.start[s], parts.item + parts.start[s], scratch,
                           &subdomains->arena, &subdomains->list[s]));
  PetscCall(SortedDestroy(&parts));
  PetscCall(PetscFree2(scratch, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseTear(const CoarseProblem *coarse, const char is_face[], PetscInt dimension, Subdomains *subdomains)
{
  const Halo *halo = &coarse->halo;

  PetscFunctionBegin;
  *subdomains = (Subdomains){.scale = {1.0, 1.0}, .origin = "the coarse elements"};
  PetscCall(HaloCreate(halo->comm, halo->owned, halo->size - halo->owned, halo->ghosts, &subdomains->halo));
  PetscCall(ArenaAllocate(&subdomains->arena, halo->size, &subdomains->active));
  memset(subdomains->active, 1, (size_t)halo->size);
  CallAlone(halo->comm, AddSubdomains(coarse, is_face, dimension, subdomains));
  PetscCall(SubdomainsNumber(subdomains));
  PetscFunctionReturn(PETSC_SUCCESS);
}
