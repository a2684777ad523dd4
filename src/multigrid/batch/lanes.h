/* One level of the multigrid for several shifts at once, each in its own lane of the vector registers. K and V are read
   once for all of them; only the incomplete factors and the vectors have a number for each. */
#ifndef SCHURC_MULTIGRID_LANES_H
#define SCHURC_MULTIGRID_LANES_H

#include "multigrid/levels/level.h"

#define LANES 8

typedef float  FloatLanes __attribute__((vector_size(4 * LANES)));
typedef double HalfOfLanes __attribute__((vector_size(4 * LANES)));

/* A complex number in each lane, in single and in double precision. */
typedef struct {
  FloatLanes re, im;
} Lanes;

typedef union {
  struct {
    HalfOfLanes re[2], im[2];
  } half;
  struct {
    double re[LANES], im[LANES];
  } lane;
} WideLanes;

/* The matrix of each lane is of_K K + of_V V, with the level's scaled K and V. */
typedef struct {
  FloatLanes of_K;
  Lanes      of_V;
} LaneWeights;

/* The factors are (I + L) D (I + L)^T on the pattern of the rank's own columns, as in level.h. */
typedef struct {
  const NodeMatrix *A; /* scalar; it has the pattern */
  float (*value)[2];   /* K and V, scaled, by entry of A */
  PetscInt *lower;     /* where each row of L starts; it has the first entries of A's row */
  Lanes    *factor, *pivot_inverse;
  Lanes    *b, *x;          /* with room for ghosts */
  Lanes    *swept, *change; /* of a smoothing step */
} LaneLevel;

/* Computes the factors, with the diagonal raised by the part `boost`. `row` is scratch for the longest row and one
   more, and `slot` for each node. */
void LanesFactor(const LaneLevel *given, const LaneWeights *weights, float boost, Lanes row[], PetscInt slot[]);

/* A smoothing step, x += M^-1 (b - Z x), where x has its ghosts; or x = M^-1 b. */
void LanesSmooth(const LaneLevel *given, const LaneWeights *weights);
void LanesSmoothFromZero(const LaneLevel *given);

/* coarse += P^T (b - Z x), and x += P coarse. */
void LanesRestrict(const LaneLevel *given, const LaneWeights *weights, const Prolongator *prolongator, Lanes coarse[]);
void LanesProlong(const Prolongator *P, const Lanes coarse[], Lanes x[]);

/* The steps of conjugate gradients, on the rank's n unknowns. Products are bilinear, and are the rank's parts. */
typedef struct {
  PetscInt   n;
  Lanes     *direction; /* p, with room for ghosts */
  WideLanes *solution, *residual, *product;
} LaneKrylov;

/* z^T q, for the product q; and p = z + beta p. */
void LanesDot(const LaneKrylov *krylov, const Lanes z[], WideLanes *dot);
void LanesTurn(const LaneKrylov *krylov, const Lanes z[], const WideLanes *beta);

/* q = (K + sigma V) p in double precision, with p^T q and p^T r. */
void LanesMultiply(const LaneKrylov *given, const NodeMatrix *matrix, const WideLanes *sigma, WideLanes dots[2]);

/* x += alpha p, r -= alpha q, and next = scale r. `scale` is real, and so is `squares`, which gets |r|^2. */
void LanesStep(const LaneKrylov *given, const WideLanes *alpha, const WideLanes *scale, Lanes next[],
               WideLanes *squares);

#endif
