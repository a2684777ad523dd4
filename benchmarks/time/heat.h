/* Control of the heat equation from a state of zero, by backward Euler on the unit interval. With H = V + h K and
   L = the block bidiagonal matrix of H and -V, every solver but the forward one gets

     [ h V     0     L^T ] [y]   [h V target]
     [  0   phi h V  -h V ] [u] = [     0    ]
     [  L    -h V     0   ] [l]   [     0    ]

   and must reach |b - A x| <= rtol |b| on the state's and the adjoint's equations, with the former divided by
   sqrt(phi).
 */
#ifndef BENCHMARK_HEAT_H
#define BENCHMARK_HEAT_H

#include "benchmark.h"

typedef struct {
  Case      c;
  PetscInt  steps;
  PetscReal h;
  Mat       A; /* from SchurcCreateTimeKKT(), which the peers use only to be checked */
  Vec       b, x;
  PetscInt  iterations; /* outer ones for the matching preconditioner; else the most in one solve over space */
} Heat;

/* Each fills heat->x from heat->b. The last only runs the state equation forward, with the first field of b as its
 * load.
 */
PetscErrorCode SolveByMatching(Heat *heat);
PetscErrorCode SolveForward(Heat *heat);

#endif
