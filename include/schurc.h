/* schurc: a PETSc preconditioner for the KKT systems of optimal control. It is fastest on the standard form,

     [ V    0     K ] [y]   [f]
     [ 0  phi V  -V ] [u] = [g],    K symmetric positive semidefinite, V symmetric positive definite.
     [ K   -V     0 ] [l]   [d]

   Any other observation, control or Hessian gives the general form of SchurcCreateGeneralKKT().

   Every function is collective on its first argument unless it only reads a setting. A setter called on a PC of
   another type does nothing, as in PETSc. */
#ifndef SCHURC_H
#define SCHURC_H

#include <petscksp.h>

#define SCHURC_VERSION_MAJOR 0
#define SCHURC_VERSION_MINOR 1
#define SCHURC_VERSION_PATCH 0

#if defined(__cplusplus)
  #define SCHURC_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define SCHURC_EXTERN extern __attribute__((visibility("default")))
#endif

#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
  #define PETSC_SUCCESS 0
#endif

#define PCSCHURC          "schurc"
#define PCSCHURCMULTIGRID "schurc_multigrid"
#define PCFETIDPH         "fetidph"
#define KSPFETIDPH        "fetidph"
#define MATFEAIJ          "feaij"

/* Registers the types above. Call it after PetscInitialize(); -dll_append calls it for you. Calling it again is safe.
 */
SCHURC_EXTERN PetscErrorCode SchurcInitializePackage(void);

/* Builds the KKT matrix above as a MATNEST. It copies nothing: K and V are referenced, and the blocks phi V and -V are
   views of V that support products, MatGetDiagonal() and MatConvert(). MatNestGetISs() gives the fields y, u, l. */
SCHURC_EXTERN PetscErrorCode SchurcCreateKKT(Mat K, Mat V, PetscReal phi, Mat *A);

/* SchurcCreateGeneralKKT - Builds the KKT matrix of any linear control problem, or of a Newton step, as a MATNEST:

     [ Q   N^T   K^T ] [y]
     [ N   R    -B^T ] [u]
     [ K  -B    -D   ] [l]

   Input Parameters, for n unknowns of the state and m of the control:
     Q - n x n: the observation, or the Hessian by the state; it may be singular
     R - m x m: the control's cost, symmetric positive definite
     K - n x n: the state equation's operator; it need not be symmetric
     B - n x m: how the control enters the state equation
     N - m x n: the Hessian by control and state, or NULL
     D - n x n: a stabilisation of the state equation, or NULL

   Output Parameter:
     A - the matrix; MatNestGetISs() gives the fields y, u, l

   Notes:
   All blocks must divide the state among the ranks as K does, and the control as R does. One matrix may be given
   several times.

   A refers to the matrices, never changes them, and follows their later changes. Its transposed blocks are views that
   have no rows of their own, so MatGetRow() and MatAXPY() need a copy from MatConvert().

   See also: SchurcCreateKKT(), SchurcKKTSetRegularization() */
SCHURC_EXTERN PetscErrorCode SchurcCreateGeneralKKT(Mat Q, Mat R, Mat K, Mat B, Mat N, Mat D, Mat *A);

/* Changes phi in a matrix from SchurcCreateKKT() or SchurcCreateTimeKKT(), or makes the control's cost phi R in one
   from SchurcCreateGeneralKKT(). The next set-up keeps all that does not depend on phi. */
SCHURC_EXTERN PetscErrorCode SchurcKKTSetRegularization(Mat A, PetscReal phi);

/* ------------------------------------------------ Control in time ------------------------------------------------- */

#define SCHURC_MAX_TIME_STEPS 2048

/* SchurcTimeScheme - How SchurcCreateTimeKKT() steps through time

   Values:
     SCHURC_TIME_BACKWARD_EULER - first order; a step's control, adjoint and source belong to its end
     SCHURC_TIME_CRANK_NICOLSON - second order; they belong to its middle

   See also: SchurcCreateTimeKKT() */
typedef enum {
  SCHURC_TIME_BACKWARD_EULER,
  SCHURC_TIME_CRANK_NICOLSON
} SchurcTimeScheme;

/* SchurcCreateTimeKKT - Builds the KKT matrix, for all time steps at once, of

     minimize the integral over time of |y - target|^2 / 2 + phi |u|^2 / 2,  in the norm of V,
     subject to V y' + K y = V u + source.

   Input Parameters:
     K        - the stiffness matrix, symmetric positive semidefinite
     V        - the mass matrix, symmetric positive definite, with K's layout
     phi      - positive and finite
     steps    - from 1 to SCHURC_MAX_TIME_STEPS
     times    - steps + 1 increasing times, the same on all ranks; or NULL for equal steps from 0 to 1
     scheme   - backward Euler or Crank-Nicolson
     periodic - whether the state at the first time is that at the last, and not a given one

   Output Parameter:
     A - a MATNEST; MatNestGetISs() gives the fields y, u, l

   Notes:
   On each rank a field holds the steps one after another, each with the rank's rows of K. Step k, counted from 0, ends
   at times[k + 1], and has the state at that time.

   A is never assembled. It refers to K and V, and follows their later changes, if they are AIJ matrices; it copies
   those of other types. PCSCHURC needs no option to solve with it.

   See also: SchurcTimeKKTSetWeights(), SchurcTimeKKTGetRightHandSide(), SchurcTimeKKTGetStep(),
   SchurcKKTSetRegularization() */
SCHURC_EXTERN PetscErrorCode SchurcCreateTimeKKT(Mat K, Mat V, PetscReal phi, PetscInt steps, const PetscReal times[],
                                                 SchurcTimeScheme scheme, PetscBool periodic, Mat *A);

/* SchurcTimeKKTSetWeights - Chooses when the state is tracked, and when the control acts

   Input Parameters, the same on all ranks:
     A        - a matrix from SchurcCreateTimeKKT()
     tracking - for each step a factor, 0 or more, on its |y - target|^2; or NULL for ones
     terminal - 0 or more; the cost gains terminal |y - target|^2 / 2 at the last time. It starts as 0
     control  - for each step a factor on V u in the state equation, 0 for no control; or NULL for ones

   Note:
   The right-hand side depends on the first two, so compute it afterwards.

   See also: SchurcCreateTimeKKT() */
SCHURC_EXTERN PetscErrorCode SchurcTimeKKTSetWeights(Mat A, const PetscReal tracking[], PetscReal terminal,
                                                     const PetscReal control[]);

/* SchurcTimeKKTGetRightHandSide - Computes the right-hand side for a matrix from SchurcCreateTimeKKT()

   Input Parameters, of which each vector may be NULL for zero:
     A       - the matrix
     initial - the state at the first time, laid out like K's rows; NULL if the problem is periodic
     target  - the state wanted at the end of each step, laid out like a field; or like K's rows if it is constant
     source  - the load in each step's state equation, in either of those layouts

   Output Parameter:
     b - a vector from MatCreateVecs() on A

   See also: SchurcCreateTimeKKT(), SchurcTimeKKTGetStep() */
SCHURC_EXTERN PetscErrorCode SchurcTimeKKTGetRightHandSide(Mat A, Vec initial, Vec target, Vec source, Vec b);

/* SchurcTimeKKTGetStep - Copies one time step out of a solution

   Input Parameters:
     A    - a matrix from SchurcCreateTimeKKT()
     x    - a vector from MatCreateVecs() on A
     step - counted from 0

   Output Parameters, each a vector laid out like K's rows, or NULL:
     state, control, adjoint - that step's

   See also: SchurcCreateTimeKKT() */
SCHURC_EXTERN PetscErrorCode SchurcTimeKKTGetStep(Mat A, Vec x, PetscInt step, Vec state, Vec control, Vec adjoint);

/* ---------------------------------------------------- PCSCHURC ---------------------------------------------------- */

typedef enum {
  PC_SCHURC_METHOD_ONE_SOLVE,   /* the inverse, by one solve with K + i V / sqrt(phi) */
  PC_SCHURC_METHOD_RANGE_SPACE, /* the inverse, through the Schur complement S = K V^-1 K + V / phi */
  PC_SCHURC_METHOD_FULL_SPACE   /* the block-diagonal preconditioner diag(V, phi V, S) */
} PCSchurcMethod;

typedef enum {
  PC_SCHURC_SCHUR_EXACT,         /* S itself, by its complex factors */
  PC_SCHURC_SCHUR_PEARSON_WATHEN /* H V^-1 H with H = K + V / sqrt(phi) */
} PCSchurcSchurType;

typedef enum {
  PC_SCHURC_SOLVER_AUTO,
  PC_SCHURC_SOLVER_FETIDPH,
  PC_SCHURC_SOLVER_AMG, /* PRESB over hypre or GAMG */
  PC_SCHURC_SOLVER_DIRECT,
  PC_SCHURC_SOLVER_MULTIGRID /* smoothed aggregation on the complex factor itself */
} PCSchurcSolver;

/* -pc_schurc_method one_solve|range_space|full_space; default one_solve. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetMethod(PC pc, PCSchurcMethod method);

/* -pc_schurc_schur exact|pearson_wathen; default exact. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetSchurType(PC pc, PCSchurcSchurType type);

/* -pc_schurc_solver auto|fetidph|amg|direct|multigrid; default auto. The solver for the factors. presb is another name
 * for amg. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetSolver(PC pc, PCSchurcSolver solver);

/* -pc_schurc_expected_solves; default 1. How many right-hand sides each set-up will serve, which the solver auto
 * weighs. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetExpectedSolves(PC pc, PetscInt solves);

/* -pc_schurc_fallback; default true. Whether the solver auto may turn to another when one fails, and at last to a
   direct solver on the whole matrix. A solver that is named never does. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetFallback(PC pc, PetscBool flag);

/* -pc_schurc_check; default true. Whether answers are checked against the matrix, field by field, and corrected. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetCheck(PC pc, PetscBool flag);

/* -pc_schurc_field_sizes n0,n1[,n2]: the global sizes of the 2 or 3 fields of a matrix that stores one after another,
   as a whole or on each rank. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetFieldSizes(PC pc, PetscInt count, const PetscInt sizes[]);

/* -pc_schurc_state_field, -pc_schurc_control_field, -pc_schurc_adjoint_field: which field, counted from 0, has each
   role. PETSC_DECIDE, the default, works a role out from the matrix. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetRoles(PC pc, PetscInt state, PetscInt control, PetscInt adjoint);

/* -pc_schurc_phi: a positive phi to use in place of the matrix's own. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetRegularization(PC pc, PetscReal phi);

/* -pc_schurc_time_steps; default 0, for a problem without time. Each field of the matrix holds this many time steps,
   one after another on each rank. A matrix from SchurcCreateTimeKKT() does not need it. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetTimeSteps(PC pc, PetscInt steps);

/* -pc_schurc_time_monitor; default false. Whether a solve in time prints its progress. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetTimeMonitor(PC pc, PetscBool flag);

/* Gives K, V and phi directly, for an operator whose entries cannot be read. By its size the operator is taken for the
   3x3 system, the 2x2 system [V K; K -V/phi], or the Schur complement of either sign. */
SCHURC_EXTERN PetscErrorCode PCSchurcSetOperators(PC pc, Mat K, Mat V, PetscReal phi);

/* K, V (borrowed) and phi as the last set-up found them. Any output may be NULL. It is an error if the system is not
   of the standard form, nor near it. */
SCHURC_EXTERN PetscErrorCode PCSchurcGetOperators(PC pc, Mat *K, Mat *V, PetscReal *phi);

/* After set-up: whether the PC is the operator's inverse, to the factor solver's tolerance, or only a preconditioner.
 */
SCHURC_EXTERN PetscErrorCode PCSchurcIsInverse(PC pc, PetscBool *inverse);

/* The solver for the factors (borrowed); prefix -schurc_. It starts as KSPFETIDPH with PCFETIDPH, at rtol 1e-10. */
SCHURC_EXTERN PetscErrorCode PCSchurcGetKSP(PC pc, KSP *ksp);

/* The solvers for V, and for the control's mass matrix where that differs (borrowed); prefix -schurc_mass_. Either may
 * be NULL. */
SCHURC_EXTERN PetscErrorCode PCSchurcGetMassKSP(PC pc, KSP *state, KSP *control);

/* Iterations of the factor solver since the last KSPSolve() began: the most in one solve, and the sum. Either may be
 * NULL. */
SCHURC_EXTERN PetscErrorCode PCSchurcGetInnerIterations(PC pc, PetscInt *most, PetscInt *total);

/* ---------------------------------------------------- PCFETIDPH --------------------------------------------------- */

typedef enum {
  PC_FETIDPH_AUGMENTATION_AUTO,
  PC_FETIDPH_AUGMENTATION_NONE,       /* vertices only */
  PC_FETIDPH_AUGMENTATION_RIGID_BODY, /* and averages of the near-null space on edges and faces */
  PC_FETIDPH_AUGMENTATION_MOMENTS,    /* and higher moments */
  PC_FETIDPH_AUGMENTATION_ADAPTIVE    /* rigid_body, what local eigenproblems add to it, and deluxe scaling */
} PCFETIDPHAugmentation;

typedef enum {
  PC_FETIDPH_PARTITIONER_AUTO, /* boxes where the matrix's DM is a lattice (DMDA, box or voxel DMPLEX), else METIS */
  PC_FETIDPH_PARTITIONER_METIS
} PCFETIDPHPartitioner;

typedef enum {
  PC_FETIDPH_COARSE_AUTO,
  PC_FETIDPH_COARSE_REDUNDANT,   /* each rank factors its own part, and a copy of the part between ranks */
  PC_FETIDPH_COARSE_DISTRIBUTED, /* a parallel Mat under a KSP, by default factored by SuperLU_DIST */
  PC_FETIDPH_COARSE_MULTILEVEL   /* FETI-DPH again, with the ranks for subdomains */
} PCFETIDPHCoarseType;

typedef enum {
  PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN,
  PC_FETIDPH_SUBDOMAIN_SOLVER_MUMPS /* several times slower, and pivots */
} PCFETIDPHSubdomainSolver;

/* -pc_fetidph_subdomain_solver builtin|mumps; default builtin. What factors the subdomains' interiors. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetSubdomainSolver(PC pc, PCFETIDPHSubdomainSolver solver);

typedef enum {
  PC_FETIDPH_LOCAL_SOLVES_AUTO,
  PC_FETIDPH_LOCAL_SOLVES_EXPLICIT, /* with each subdomain's Schur complement as a dense matrix */
  PC_FETIDPH_LOCAL_SOLVES_SPARSE    /* with sparse factors of each subdomain and of its interior */
} PCFETIDPHLocalSolves;

/* -pc_fetidph_local_solves auto|explicit|sparse; default auto, which is explicit while interfaces are small against
 * their subdomains, as in 2-D. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetLocalSolves(PC pc, PCFETIDPHLocalSolves local_solves);

/* -pc_fetidph_augmentation auto|none|rigid_body|moments; default auto. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetAugmentation(PC pc, PCFETIDPHAugmentation augmentation);

/* -pc_fetidph_share_factors; default true. Subdomains equal to rounding share one factorization. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetShareFactors(PC pc, PetscBool share);

/* -pc_fetidph_subdomain_cells: H/h, at least 1, or PETSC_DECIDE (default). A box has this many cells a side, and a
   METIS part about as many nodes as such a box. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetSubdomainCells(PC pc, PetscInt cells);

/* -pc_fetidph_partitioner auto|metis; default auto. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetPartitioner(PC pc, PCFETIDPHPartitioner partitioner);

/* -pc_fetidph_coarse_type auto|redundant|distributed; default auto. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetCoarseType(PC pc, PCFETIDPHCoarseType type);

/* -pc_fetidph_rtol, in (0, 1), default 1e-10, and -pc_fetidph_max_it, default 500: where the dual iteration stops
   when the PC is applied by a KSP other than KSPFETIDPH. PETSC_DEFAULT keeps a value. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetTolerances(PC pc, PetscReal rtol, PetscInt max_it);

/* The solver of the distributed coarse problem (borrowed); prefix -fetidph_coarse_. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHGetCoarseKSP(PC pc, KSP *ksp);

/* After set-up, over all ranks: subdomains, factorizations among them, and coarse unknowns. Any may be NULL. */
SCHURC_EXTERN PetscErrorCode PCFETIDPHGetSizes(PC pc, PetscInt *subdomains, PetscInt *factorizations, PetscInt *coarse);

#endif
