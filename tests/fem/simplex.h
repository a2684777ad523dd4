/* Lagrange elements of degree 1 or 2 on a triangle or tetrahedron, for the tests and the benchmarks. All integrals are
   exact. */
#ifndef FEM_SIMPLEX_H
#define FEM_SIMPLEX_H

#include "element.h"

typedef struct {
  int       dim, degree, nodes;
  PetscReal volume, center[3];
  PetscReal gradient[4][3]; /* of the barycentric coordinates */
} Simplex;

static inline PetscReal Dot(const PetscReal p[3], const PetscReal q[3])
{
  return p[0] * q[0] + p[1] * q[1] + p[2] * q[2];
}

/* The two corners between which a node lies midway. The first nodes are the corners themselves. */
static inline const int *SimplexEnds(const Simplex *s, int node)
{
  static const int ends[2][MOST_NODES][2] = {
      {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}},
      {{0, 0}, {1, 1}, {2, 2}, {3, 3}, {0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}}};

  return ends[s->dim - 2][node];
}

/* A triangle lies in the plane z = 0, and borrows a unit third edge along z. */
static inline Simplex SimplexFromCorners(int dim, int degree, PetscReal corner[4][3])
{
  Simplex   s          = {.dim = dim, .degree = degree, .nodes = degree == 1 ? dim + 1 : (dim + 1) * (dim + 2) / 2};
  PetscReal edge[3][3] = {{0}, {0}, {0, 0, 1}}, normal[3][3], determinant;

  for (int i = 0; i < 3; i++) {
    for (int a = 0; a <= dim; a++) s.center[i] += corner[a][i] / (dim + 1);
    for (int a = 0; a < dim; a++) edge[a][i] = corner[a + 1][i] - corner[0][i];
  }
  for (int a = 0; a < 3; a++) {
    const PetscReal *p = edge[(a + 1) % 3], *q = edge[(a + 2) % 3];

    for (int i = 0; i < 3; i++) normal[a][i] = p[(i + 1) % 3] * q[(i + 2) % 3] - p[(i + 2) % 3] * q[(i + 1) % 3];
  }
  determinant = Dot(edge[0], normal[0]);
  for (int a = 0; a < dim; a++) {
    for (int i = 0; i < 3; i++) s.gradient[0][i] -= s.gradient[a + 1][i] = normal[a][i] / determinant;
  }
  s.volume = PetscAbsReal(determinant) / (dim == 3 ? 6 : 2);
  return s;
}

/* The integral of the product of two basis functions. For degree 2 it depends on how many of the two nodes are
   midpoints, and on how many corners they share. */
static inline PetscReal SimplexMass(const Simplex *s, int a, int b)
{
  static const PetscReal quadratic[2][3][3] = {{{-1, 6}, {-4, 0}, {0, 16, 32}}, {{1, 6}, {-6, -4}, {8, 16, 32}}};
  const int             *p = SimplexEnds(s, a), *q = SimplexEnds(s, b);
  int                    shared = 0;

  if (s->degree == 1) return s->volume * (a == b ? 2 : 1) / (s->nodes * (s->nodes + 1));
  for (int k = 0; k <= (a > s->dim); k++) shared += p[k] == q[0] || p[k] == q[1];
  return s->volume * quadratic[s->dim - 2][(a > s->dim) + (b > s->dim)][shared] / (s->dim == 3 ? 420 : 180);
}

/* The gradients of the basis functions at the point with the barycentric coordinates `at`. */
static inline void SimplexSlopes(const Simplex *s, const PetscReal at[4], PetscReal slope[MOST_NODES][3])
{
  for (int a = 0; a < s->nodes; a++) {
    const int p = SimplexEnds(s, a)[0], q = SimplexEnds(s, a)[1];

    for (int i = 0; i < 3; i++) {
      if (p == q) slope[a][i] = (s->degree == 1 ? 1 : 4 * at[p] - 1) * s->gradient[p][i];
      else slope[a][i] = 4 * (at[p] * s->gradient[q][i] + at[q] * s->gradient[p][i]);
    }
  }
}

/* The rest add to an element that has the same number of components at each of the simplex's nodes. */
static inline void AddMass(const Simplex *s, PetscReal weight, PetscBool lumped, Element *element)
{
  const PetscInt size = element->size, components = size / s->nodes;

  for (int a = 0; a < s->nodes; a++) {
    for (int b = 0; b < s->nodes; b++) {
      const PetscReal mass = weight * SimplexMass(s, a, b);

      for (PetscInt c = 0; c < components; c++)
        element->V[(a * components + c) * size + (lumped ? a : b) * components + c] += mass;
    }
  }
}

/* With one component, mu grad v . grad w; with more, lambda div v div w + 2 mu strain(v) : strain(w). Products of
   gradients take one point for degree 1, and one near each corner for degree 2. */
static inline void AddStiffness(const Simplex *s, PetscReal lambda, PetscReal mu, Element *element)
{
  const int       points = s->degree == 1 ? 1 : s->dim + 1, size = (int)element->size, components = size / s->nodes;
  const PetscReal far = s->dim == 3 ? (5 - PetscSqrtReal(5.0)) / 20 : 1.0 / 6, weight = s->volume / points;

  for (int point = 0; point < points; point++) {
    PetscReal at[4] = {far, far, far, far}, slope[MOST_NODES][3];

    at[point] = 1 - s->dim * far;
    SimplexSlopes(s, at, slope);
    for (int a = 0; a < s->nodes; a++) {
      for (int b = 0; b < s->nodes; b++) {
        const PetscReal *v = slope[a], *w = slope[b], dot = Dot(v, w);
        PetscReal       *block = &element->K[(a * size + b) * components];

        if (components == 1) *block += mu * weight * dot;
        for (int i = 0; components > 1 && i < components; i++) {
          for (int j = 0; j < components; j++)
            block[i * size + j] += weight * (lambda * (v[i] * w[j]) + mu * (v[j] * w[i] + (i == j ? dot : 0)));
        }
      }
    }
  }
}

/* v wind . grad w, between any two components. The derivative lies in the element's space, so the mass matrix
   integrates it. Streamline diffusion, for degree 1, adds delta wind . grad v to v. */
static inline void AddConvection(const Simplex *s, const PetscReal wind[3], PetscReal delta, Element *element)
{
  const int size = (int)element->size, components = size / s->nodes;

  for (int node = 0; node < s->nodes; node++) {
    PetscReal at[4] = {0}, slope[MOST_NODES][3];

    for (int k = 0; k < 2; k++) at[SimplexEnds(s, node)[k]] += 0.5;
    SimplexSlopes(s, at, slope);
    for (int row = 0; row < size; row++) {
      const int       a    = row / components;
      const PetscReal test = SimplexMass(s, a, node) + delta * s->volume / s->nodes * Dot(wind, slope[a]);

      for (int j = 0; j < size; j++) element->K[row * size + j] += test * Dot(wind, slope[j / components]);
    }
  }
}

#endif
