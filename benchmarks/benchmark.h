/* What the benchmarks of compare.c share. In those of the paper's form every solver gets the same system: Z x = b with
   Z = K + i omega V, to |b - Z x| <= rtol |b|. If K is not symmetric, Z is the real matrix
   [K, -omega V; omega V, K^T] on (Re x, Im x). */
#ifndef BENCHMARK_H
#define BENCHMARK_H

#include "fem/element.h"
#include "problem.h"

/* A box of equal cells. Its unknowns sit at the nodes with first[a] <= index <= cells[a] - trim along each axis a. */
typedef struct {
  int      dim; /* 0 when the mesh is not a lattice */
  PetscInt cells[3], first[3], trim;
  int      axis[3]; /* from the one whose index varies slowest in the numbering */
} Lattice;

typedef struct {
  Problem        problem;
  Vec            coordinates; /* one block a node */
  Lattice        lattice;
  PetscInt       nodes, components; /* this rank's nodes, and the unknowns at each */
  PetscInt      *sites;             /* on a lattice, each node's place in the lexicographic order of all its nodes */
  PetscBool      nonsymmetric;
  PetscReal      phi, omega, rtol;
  PetscLogDouble untimed_seconds; /* spent in checks that the solver is not charged for */
} Case;

/* A complex vector in either build of PETSc. */
typedef struct {
  Vec re, im;
} Pair;

/* How a solver's vectors hold x and b. Up to 3, the value is the number of blocks that each rank stores in turn. */
typedef enum {
  LAYOUT_COMPLEX     = 1, /* x */
  LAYOUT_PAIR        = 2, /* Re x, Im x */
  LAYOUT_KKT         = 3, /* y, u, l with x = y + i omega l, and f, 0, d with b = d + i omega f */
  LAYOUT_INTERLEAVED = 4, /* the same three, node by node */
  LAYOUT_PAIRED      = 5  /* Re x and Im x, unknown by unknown */
} Layout;

/* What a solver's user has assembled when the clock starts. */
typedef struct {
  Mat          A;          /* the KKT matrix, Z, or H = K + omega V */
  Mat          transposed; /* H^T, if it differs */
  Mat          V;          /* beside H */
  MatNullSpace modes;      /* of the state, where A cannot carry them */
} Operators;

/* factor.c, general/run.c, time/run.c and products.c */
PetscErrorCode RunFactor(void);
PetscErrorCode RunGeneral(void);
PetscErrorCode RunInTime(void);
PetscErrorCode RunProducts(void);

/* cases.c */
PetscErrorCode CaseCreate(Case *c);
PetscErrorCode CaseForgetDM(Case *c);
PetscErrorCode CaseReleaseProblem(Case *c);
PetscErrorCode CaseDestroy(Case *c);

/* pair.c */
PetscErrorCode PairCreate(Mat V, Pair *pair);
PetscErrorCode PairDestroy(Pair *pair);
PetscErrorCode FillPair(const Case *c, PetscInt which, Pair b);
PetscErrorCode SetRightHandSide(const Case *c, Layout layout, PetscInt which, Vec packed, Vec x);
PetscErrorCode UnpackSolution(const Case *c, Layout layout, Vec packed, Pair x);
PetscErrorCode RelativeResidual(const Case *c, Mat A, PetscReal shift, Mat V, Pair b, Pair x, PetscReal *residual);

/* interleave.c: each node has the components of one field after those of another. */
typedef struct {
  PetscInt fields, components;
} Interleaving;
typedef struct {
  PetscInt    row, column; /* fields */
  Mat         matrix;
  PetscScalar scale;
} Block;
PetscErrorCode InterleavedCreate(const Interleaving *layout, PetscBool block_size, int count, const Block blocks[],
                                 Mat *A);
PetscErrorCode InterleavedInsert(const Interleaving *layout, int count, const Block blocks[], Mat A);

/* Where a field's unknown i stands among those of all fields. Both indices are local, or both global. */
static inline PetscInt InterleavedIndex(const Interleaving *layout, PetscInt field, PetscInt i)
{
  return i + ((layout->fields - 1) * (i / layout->components) + field) * layout->components;
}

/* blocks.c: operators on vectors of several blocks, given as functions of the blocks. */
typedef struct BlockSolver BlockSolver;
typedef PetscErrorCode     BlockFunction(BlockSolver *solver, const Vec in[], const Vec out[]);
struct BlockSolver {
  Case            *c;
  const Operators *operators;
  Layout           layout;
  BlockFunction   *multiply, *precondition;
  KSP              shifted, transposed, mass; /* for H and H^T, prefix -shifted_, and for V, prefix -mass_ */
  Vec              in[3], out[3], work;
};
PetscErrorCode BlockSolverCreate(BlockSolver definition, KSP *ksp);
PetscErrorCode CreatePrefixedSolver(const char prefix[], KSPType type, Mat A, KSP *ksp);
PetscErrorCode CreateShellSolver(PetscInt n, PetscErrorCode (*multiply)(Mat, Vec, Vec),
                                 PetscErrorCode (*precondition)(PC, Vec, Vec), void *context, KSP *ksp);

/* multigrid.c: gives a PCMG its interpolations, and leaves any other PC alone. */
PetscErrorCode SetLatticeInterpolations(const Case *c, KSP ksp);

/* kkt.c: the forms in which schurc gets the system, and how each takes the case's present phi. */
PetscErrorCode CreateInterleavedKKT(const Case *c, PetscBool block_size, PetscBool zero_blocks, Mat *A);
PetscErrorCode AssembleMonolithic(const Case *c, Operators *operators);
PetscErrorCode AssembleNest(const Case *c, Operators *operators);
PetscErrorCode AssembleKKT(const Case *c, Operators *operators);
PetscErrorCode UpdateMonolithic(const Case *c, Mat A);
PetscErrorCode UpdateNest(const Case *c, Mat A);
PetscErrorCode UpdateKKT(const Case *c, Mat A);
PetscErrorCode CreateSchurcKSP(Mat A, KSP *ksp);
PetscErrorCode WeightedResidual(Mat A, const IS fields[3], PetscReal phi, Vec b, Vec x, PetscReal *relative);
PetscErrorCode CreateSchurc(Case *c, const Operators *operators, KSP *ksp);

/* peers.c: stock PETSc only. Each solver has read its options. */
PetscErrorCode AssembleComplex(const Case *c, Operators *operators);
PetscErrorCode AssembleShifted(const Case *c, Operators *operators);
PetscErrorCode AssemblePaired(const Case *c, Operators *operators);
PetscErrorCode CreateSolverOnZ(Case *c, const Operators *operators, KSP *ksp);
PetscErrorCode CreatePRESB(Case *c, const Operators *operators, KSP *ksp);
PetscErrorCode CreatePearsonWathen(Case *c, const Operators *operators, KSP *ksp);

/* costs.c: a timed stage, which also divides -log_view. The counts of messages are PETSc's, so they leave out what
   MUMPS, SuperLU_DIST, hypre and ML send. */
enum {
  COST_SECONDS,
  COST_CPU_SECONDS,
  COST_MESSAGES,
  COST_BYTES,
  COST_COLLECTIVES,
  COST_COUNT
};
typedef struct {
  const char   *name;
  PetscLogStage log;
  double        costs[COST_COUNT]; /* this rank's, once the stage has ended */
} Stage;
void           ReadCosts(const Case *c, double costs[COST_COUNT]);
PetscErrorCode StageBegin(const Case *c, const char name[], Stage *stage);
PetscErrorCode StageEnd(const Case *c, Stage *stage);
PetscErrorCode StageGetEventSeconds(const Stage *stage, const char event_name[], double *seconds);

/* memory.c: sizes in MB, summed over ranks. */
PetscErrorCode MemoryResetPeak(double *resident);
PetscErrorCode MemoryPrintPeak(double resident);

#endif
