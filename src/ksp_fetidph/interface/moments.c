/* Polynomial-like functions on edges and faces. Each sharer of a class sees its graph through different elements, so
   the lowest-numbered sharer computes the functions for all. */
#include "ksp_fetidph/interface/classes.h"
#include "graph/graph.h"

/* The matrix graph on one class of `size` unknowns, and distances in it. */
typedef struct {
  PetscInt  size;
  PetscInt *local;    /* by shared unknown: its number in the current subdomain */
  PetscInt *position; /* by shared unknown: its number in its class */
  PetscInt *distance[4], *queue;
  Graph     graph;
  size_t    capacity;
} ClassGraph;

/* Counts the edges of a class at next[v + 1], or stores them at next[v]. */
static void VisitEdges(const Subdomain *subdomain, const Sharing *sharing, const Classes *classes, PetscInt c,
                       PetscBool store, ClassGraph *s)
{
  const Pattern *pattern = &subdomain->matrix->pattern;
  PetscInt      *next    = s->graph.start + 1;

  for (PetscInt v = 0; v < s->size; ++v) {
    const PetscInt i = s->local[ClassMembers(classes, c)[v]];

    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) {
      const PetscInt b = sharing->number[subdomain->dofs[pattern->column[k]]];

      if (b < 0 || classes->of[b] != c) continue;
      if (store) {
        s->graph.adjacent[next[v]++]              = s->position[b];
        s->graph.adjacent[next[s->position[b]]++] = v;
      } else {
        ++next[v + 1];
        ++next[s->position[b] + 1];
      }
    }
  }
}

static PetscErrorCode BuildGraph(const Subdomain *subdomain, const Sharing *sharing, const Classes *classes, PetscInt c,
                                 ClassGraph *s)
{
  PetscFunctionBegin;
  s->size = ClassSize(classes, c);
  for (PetscInt v = 0; v < s->size; ++v) s->position[ClassMembers(classes, c)[v]] = v;
  PetscCall(PetscArrayzero(s->graph.start, s->size + 2));
  VisitEdges(subdomain, sharing, classes, c, PETSC_FALSE, s);
  for (PetscInt v = 0; v < s->size; ++v) s->graph.start[v + 2] += s->graph.start[v + 1];
  PetscCall(GrowArray(s->graph.start[s->size + 1] + 1, &s->capacity, &s->graph.adjacent));
  VisitEdges(subdomain, sharing, classes, c, PETSC_TRUE, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the graph distances from `source`, and returns the farthest vertex. A disconnected piece continues the count
   from the last vertex reached. */
static PetscInt MeasureDistances(const ClassGraph *s, PetscInt source, PetscInt distance[])
{
  PetscInt end = 0, unseen = 0;

  for (PetscInt v = 0; v < s->size; ++v) distance[v] = -1;
  for (PetscInt next = 0; next < s->size; ++next) {
    if (next == end) {
      while (next && distance[unseen] >= 0) ++unseen;
      s->queue[end++]          = next ? unseen : source;
      distance[s->queue[next]] = next ? distance[s->queue[next - 1]] + 1 : 0;
    }
    for (PetscInt k = s->graph.start[s->queue[next]]; k < s->graph.start[s->queue[next] + 1]; ++k) {
      const PetscInt w = s->graph.adjacent[k];

      if (distance[w] >= 0) continue;
      distance[w]     = distance[s->queue[next]] + 1;
      s->queue[end++] = w;
    }
  }
  return s->queue[s->size - 1];
}

/* Evaluates the moments on a class. A coordinate is the difference of the graph distances from two far ends. A curve
   has one coordinate, and the moments x, x^2 and x^3; a surface has two, and the moments x, y and x y. */
static void EvaluateMoments(const ClassGraph *s, const PetscInt members[], PetscInt components, PetscReal moments[])
{
  PetscInt *const *d   = s->distance;
  const PetscInt   far = MeasureDistances(s, MeasureDistances(s, 0, d[0]), d[0]), length = PetscMax(d[0][far], 1);
  const PetscBool  curve = (PetscBool)(2 * s->size <= 5 * components * (length + 1));
  PetscInt         side  = 0;

  (void)MeasureDistances(s, far, d[1]);
  for (PetscInt v = 0; v < s->size; ++v)
    if (PetscMin(d[0][v], d[1][v]) > PetscMin(d[0][side], d[1][side])) side = v;
  if (!curve) (void)MeasureDistances(s, MeasureDistances(s, side, d[2]), d[3]);
  for (PetscInt v = 0; v < s->size; ++v) {
    const PetscReal x = (PetscReal)(d[0][v] - d[1][v]) / (PetscReal)length,
                    y = curve ? x * x : (PetscReal)(d[2][v] - d[3][v]) / (PetscReal)length;
    PetscReal *own    = moments + (size_t)members[v] * MOMENTS;

    own[0] = x;
    own[1] = y;
    own[2] = x * y;
  }
}

PetscErrorCode ClassesComputeMoments(const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                                     PetscInt components, PetscReal moments[])
{
  const PetscInt shared      = sharing->halo.size;
  ClassGraph     class_graph = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc7(shared, &class_graph.local, shared, &class_graph.position, shared, &class_graph.queue, shared,
                         &class_graph.distance[0], shared, &class_graph.distance[1], shared, &class_graph.distance[2],
                         shared, &class_graph.distance[3]));
  PetscCall(PetscMalloc1(shared + 2, &class_graph.graph.start));
  PetscCall(PetscArrayzero(moments, (size_t)shared * MOMENTS));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t)
      class_graph.local[sharing->shared[t]] = sharing->local[t];
    for (PetscInt k = classes->start[s]; k < classes->start[s + 1]; ++k) {
      const PetscInt c = classes->list[k], *members = ClassMembers(classes, c);

      if (SharingGetSharers(sharing, members[0])[0] != subdomains->first + s) continue;
      PetscCall(BuildGraph(&subdomains->list[s], sharing, classes, c, &class_graph));
      EvaluateMoments(&class_graph, members, components, moments);
    }
  }
  PetscCall(HaloSumReals(&sharing->halo, MOMENTS, moments));
  PetscCall(GraphDestroy(&class_graph.graph));
  PetscCall(PetscFree7(class_graph.local, class_graph.position, class_graph.queue, class_graph.distance[0],
                       class_graph.distance[1], class_graph.distance[2], class_graph.distance[3]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
