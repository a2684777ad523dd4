/* Smoothed aggregation for K + sigma V, with both numbers of an unknown smoothed together by block ILU.

   One real prolongator, made from K alone, serves the real and the imaginary parts. The coarse K and V are kept apart
   and in double precision, so a new sigma needs only new factors. */
#ifndef SCHURC_MULTIGRID_HIERARCHY_H
#define SCHURC_MULTIGRID_HIERARCHY_H

#include "multigrid/coarsen/prolongator.h"
#include "multigrid/kernels/kernels.h"

#define MOST_LEVELS   24    /* enough for any mesh, if each has under half the nodes of the last */
#define MASS_ENOUGH   2.0   /* |sigma| V over K, on the diagonal, from which a level needs no coarser one */
#define FIRST_BOOST   0.025 /* the least part by which a diagonal is raised */
#define LEAST_DAMPING 0.5   /* in a cycle, of a negative shift; 0.25 can stall, and 1 is slower */

typedef struct {
  NodeMatrix   A;
  Smoother     smoother;
  Prolongator  P;                 /* from the next level */
  PetscInt     unknowns;          /* over the ranks that share it */
  PetscReal    work;              /* numbers in its matrix, over the ranks that share it */
  PetscReal    boost;             /* that its factors needed */
  PetscReal    coupling;          /* the weight of other ranks' columns in a smoothing step */
  PetscReal    drift;             /* of what lags, since the level's last Galerkin product: see update.c */
  int          fill;              /* the most that was allowed when it was laid out */
  int          visits;            /* to the next level in one cycle; 0 on the last */
  float       *b, *x;             /* by places, with room for ghosts */
  float       *residual, *change; /* of a smoothing step */
  void        *scratch;           /* the memory of these four, in this order, for other uses between cycles */
  PetscReal   *wide;              /* b in double precision, on a coarse level that ranks share */
  MPI_Datatype node, wide_node;   /* of the numbers of one node, in each precision */
} Level;

typedef struct {
  const CycleKernels *kernels;
  int                 count;
  Level               level[MOST_LEVELS];
  PetscBool           exact_last;  /* whether the last level's factors are complete */
  PetscBool           deepest;     /* whether there can be no coarser level. Else one is made once a sigma needs it, */
  Modes               modes;       /* from the last level's near-null space */
  PetscBool           sliced;      /* whether the problem is scalar on every level */
  FillLimit           fill;        /* of the factors: see choose.c */
  PetscReal           fill_boost;  /* that the finest level's start with, if they have fill */
  PetscBool           fill_failed; /* whether no cycle with fill has contracted */
  PetscComplex        sigma;
  PetscReal           scale;         /* the levels hold this multiple of Z, */
  PetscReal           largest;       /* whose diagonal on the finest level is at most this */
  signed char        *shapes;        /* of the rows that the prolongators were made for */
  PetscReal           earlier_drift; /* the finest level's, when it was last factored */
  PetscBool           broke_down;    /* whether some level has no usable factors */
} Hierarchy;

/* The shift that a cycle is made for. A negative real part can make K + sigma V indefinite, and a coarse level then
   amplifies the waves that it does not resolve. An imaginary part damps them, as in the shifted Laplacian for
   Helmholtz problems. The iteration around the cycle keeps the true shift. */
static inline PetscComplex CycleShift(PetscComplex sigma)
{
  const PetscReal real = PetscRealPartComplex(sigma), imaginary = PetscImaginaryPartComplex(sigma);

  return fabs(imaginary) < -LEAST_DAMPING * real ? __builtin_complex(real, copysign(LEAST_DAMPING * real, imaginary))
                                                 : sigma;
}

/* Whether the finest level is too large to be the only one for every sigma. */
static inline PetscBool HasCoarseLevels(const Hierarchy *hierarchy)
{
  return (PetscBool)(hierarchy->count > 1 || !hierarchy->deepest);
}

/* Numbers in a vector of a level: for the rank's places, and for its ghosts too. */
static inline size_t OwnedNumbers(const Level *level)
{
  return 2 * (size_t)level->A.size * (size_t)level->smoother.order.halo.owned;
}

static inline size_t AllNumbers(const Level *level)
{
  return 2 * (size_t)level->A.size * (size_t)level->smoother.order.halo.size;
}

/* Collective. Gives a vector of a level its ghosts. */
static inline PetscErrorCode LevelSpread(const Level *level, float x[])
{
  return HaloSpread(&level->smoother.order.halo, level->node, x);
}

/* All collective. The finest level; and the factors, with any further levels, for a shift, which can be repeated. */
PetscErrorCode HierarchyCreate(const Shifted *shifted, PetscBool symmetric, Hierarchy *hierarchy);
PetscErrorCode HierarchyFactor(PetscComplex sigma, Hierarchy *hierarchy);
PetscErrorCode HierarchyDestroy(Hierarchy *hierarchy);

/* Collective. Adds a level, or finds that the last is the deepest. */
PetscErrorCode HierarchyDeepen(Hierarchy *hierarchy);

/* Collective. Gives level l a new smoother, with fill up to the limit, and the vectors and transfers that go with its
 * places. */
PetscErrorCode HierarchyLayOut(int l, FillLimit limit, Hierarchy *hierarchy);

/* Collective. Takes factored levels to new values of the same size, and their shift. If those do not suit the patterns
   or the aggregates, the levels are not `updated`, and are only to be destroyed. */
PetscErrorCode HierarchyUpdate(const Shifted *shifted, PetscBool symmetric, PetscComplex sigma, Hierarchy *hierarchy,
                               PetscBool *updated);

/* Collective. Factors the matrices that the levels have, from level `first` on, for the hierarchy's sigma. */
PetscErrorCode HierarchyFactorFrom(int first, Hierarchy *hierarchy);

/* Collective. The part of that which chooses nothing: for the levels before `end`, with the hierarchy's fill. It must
   follow SinglePrecisionBegin(). */
PetscErrorCode HierarchyFactorLevels(int first, int end, Hierarchy *hierarchy);

/* Collective. A smoothing step on a level: x += M^-1 (b - Z x), for the product M of its factors. */
PetscErrorCode HierarchySmooth(const Hierarchy *hierarchy, const Level *level);

/* Collective. Sums over the ranks what each has restricted to b, which has `width` numbers at each coarse node. If the
   coarse level is shared, `wide` is room for b in double precision, and `wide_node` is the type of a node's numbers. */
PetscErrorCode SumRestricted(const Halo *fine, const Halo *coarse, size_t width, MPI_Datatype wide_node,
                             PetscReal wide[], float b[]);

/* Collective. One cycle, from level[0].b to level[0].x. */
PetscErrorCode HierarchyCycle(const Hierarchy *hierarchy);

#endif
