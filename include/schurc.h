/* schurc: a PETSc preconditioner for the KKT systems of optimal control. It is fastest on the standard form,

     [ V    0     K ] [y]   [f]
     [ 0  phi V  -V ] [u] = [g],    K symmetric positive semidefinite, V symmetric positive definite.
     [ K   -V     0 ] [l]   [d]

   Any other observation, control or Hessian gives the general form of SchurcCreateGeneralKKT().

   A setter called on a PC of another type does nothing, as in PETSc. */
#ifndef SCHURC_H
#define SCHURC_H

#include <petscksp.h>

#define SCHURC_VERSION_MAJOR 0
#define SCHURC_VERSION_MINOR 3
#define SCHURC_VERSION_PATCH 0

#if defined(__cplusplus)
  #define SCHURC_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define SCHURC_EXTERN extern __attribute__((visibility("default")))
#endif

#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
  #define PETSC_SUCCESS 0
#endif

/* PCSCHURC - Solves the KKT system of an optimal control problem

   Options Database Key:
     -pc_type schurc - selects it

   Notes:
   It finds the fields, their roles and phi from the matrix. With default options one application solves the system,
   so KSPPREONLY suits it. Every answer is checked against the matrix, field by field.

   For edge elements, call PCHYPRESetDiscreteGradient() with a row for each edge of the state, and PCSetCoordinates() or
   PCHYPRESetEdgeConstantVectors(). That needs a real PETSc with hypre.

   The method is that of "A practical factorization of a Schur complement for PDE-constrained Distributed Optimal
   Control" by Youngsoo Choi, Charbel Farhat, Walter Murray and Michael Saunders.

   See also: SchurcCreateKKT(), PCSchurcSetSolver(), PCSchurcSetFieldSizes(), PCSchurcGetKSP() */
#define PCSCHURC "schurc"

/* PCSCHURCMULTIGRID - One cycle of smoothed aggregation, for a real matrix or a complex symmetric K + sigma V

   Options Database Key:
     -pc_type schurc_multigrid - selects it

   Note:
   It reads the matrix's block size and near-null space. The cycle is in single precision, so use a flexible method
   such as KSPFGMRES. PCApplyTranspose() is the transpose of the cycle, so KSPSolveTranspose() solves an adjoint
   equation with the same set-up.

   See also: PCSCHURC, MatSetNearNullSpace() */
#define PCSCHURCMULTIGRID "schurc_multigrid"

/* PCFETIDPH - Solves a symmetric system by dual-primal finite element tearing and interconnecting (FETI-DP), in
   complex arithmetic and with many subdomains a rank

   Options Database Key:
     -pc_type fetidph - selects it

   Note:
   The subdomains come from a MATFEAIJ, MATELEMENTS or MATIS matrix, or from an assembled one if the problem is scalar.
   Under a KSP other than KSPFETIDPH, each application is a whole solve.

   See also: KSPFETIDPH, PCFETIDPHSetAugmentation(), PCFETIDPHSetSubdomainCells(), PCFETIDPHSetTolerances() */
#define PCFETIDPH "fetidph"

/* KSPFETIDPH - Runs PCFETIDPH's iteration under the KSP's own tolerances, monitors and convergence test

   Options Database Key:
     -ksp_type fetidph - selects it, with PCFETIDPH

   Note:
   Its norm is that of the true residual, b - A x. If the tolerance is below what double precision can reach, it ends
   with KSP_CONVERGED_ATOL when the residual has stopped falling, is within 16 roundings of the terms of A x, and is
   under 1e-6 of b; otherwise with KSP_DIVERGED_BREAKDOWN.

   See also: PCFETIDPH */
#define KSPFETIDPH "fetidph"

/* MATFEAIJ - An AIJ matrix that keeps its element matrices, from which PCFETIDPH builds its subdomains

   Options Database Keys:
     -mat_type feaij    - selects it
     -dm_mat_type feaij - selects it for the matrices of a DM

   Notes:
   An element is one call of MatSetValues(), or of a local or blocked variant, with ADD_VALUES and equal lists of
   rows and columns. The matrix keeps the type name seqaij or mpiaij, so all of PETSc accepts it. One that gets the type
   late keeps its entries and preallocation.

   MatZeroEntries() and a new preallocation forget the elements. MatScale() and Dirichlet rows are accounted for. After
   any other change, such as MatAXPY(), they no longer add up to the matrix; schurc notices, and goes on as for an
   assembled one. K and V must be assembled over the same elements in the same order, unless V is diagonal.

   See also: PCFETIDPH */
#define MATFEAIJ "feaij"

/* MATELEMENTS - A square matrix that is kept only as its element matrices, each distinct one once

   Options Database Keys:
     -mat_type elements    - selects it
     -dm_mat_type elements - selects it for the matrices of a DM

   Notes:
   An element is what it is to MATFEAIJ. Other values, and elements that follow Dirichlet rows or inserted values before
   the next MatZeroEntries(), are stored entry by entry. No preallocation is needed. Set the type before any values.

   PCFETIDPH, and PCSCHURC with it, assemble only a few rows at a time of a symmetric K and a V that are blocks of a
   nest, or were given to PCSchurcSetOperators(). Dirichlet unknowns must be left out, or zeroed in both by
   MatZeroRowsColumns(). In all other cases, and for its other solvers, schurc makes an AIJ copy.

   The type has products and their transposes, MatGetDiagonal(), MatGetRow(), MatZeroRows(), MatZeroRowsColumns(),
   MatZeroEntries(), MatScale(), MatShift(), MatAXPY() and MatDuplicate(). MatView() and MatCreateSubMatrix() work on a
   copy. For anything else, such as PETSc's own factorizations, make one with MatConvert().

   See also: MATFEAIJ, PCFETIDPH, SchurcCreateKKT() */
#define MATELEMENTS "elements"

/* SchurcInitializePackage - Registers the types above, and the log events

   Collective on PETSC_COMM_WORLD

   Options Database Key:
     -dll_append <path>/libschurc.so - loads the library and calls this function

   Notes:
   Call it after PetscInitialize(). A second call does nothing.

   It wraps the creators of seqaij and mpiaij, so that a matrix keeps its entries if it later gets the type MATFEAIJ.
   One that MatSetType() gives any other type then frees its old storage only when it is destroyed.

   See also: PCSCHURC */
SCHURC_EXTERN PetscErrorCode SchurcInitializePackage(void);

/* SchurcCreateKKT - Builds the KKT matrix of the standard form, shown at the top of this file

   Collective

   Input Parameters:
     K   - the stiffness matrix
     V   - the mass matrix, symmetric positive definite, with K's layout
     phi - the weight of the control's cost, positive and finite

   Output Parameter:
     A - a MATNEST; MatNestGetISs() gives the fields y, u, l

   Notes:
   A copies nothing. It refers to K and V, never changes them, and follows their later changes. Its blocks phi V and
   -V are views of V. It has products, MatGetDiagonal(), MatGetRow(), MatDuplicate(), MatTranspose() out of place,
   submatrices on its fields and MatNestSetSubMat(), and can be the source of MatCopy() and MatAXPY(). Whatever would
   change its entries, MatScale() included, is refused: work on a copy from MatConvert().

   K stands in both equations. If it is not symmetric, the optimality system is that of SchurcCreateGeneralKKT().
   A complex K is conjugated in the adjoint equation. A K that is real at this call must stay real.

   See also: SchurcCreateGeneralKKT(), SchurcCreateTimeKKT(), SchurcKKTSetRegularization() */
SCHURC_EXTERN PetscErrorCode SchurcCreateKKT(Mat K, Mat V, PetscReal phi, Mat *A);

/* SchurcCreateGeneralKKT - Builds the KKT matrix of any linear control problem, or of a Newton step, as a MATNEST:

     [ Q   N^T   K^T ] [y]
     [ N   R    -B^T ] [u]
     [ K  -B    -D   ] [l]

   Collective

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
   several times. In a complex build each transpose is the conjugate one, and Q, R and D are Hermitian.

   A refers to the matrices, never changes them, and follows their later changes. Its transposed blocks are views that
   have no rows of their own, so MatGetRow() and MatAXPY() need a copy from MatConvert().

   See also: SchurcCreateKKT(), SchurcKKTSetRegularization() */
SCHURC_EXTERN PetscErrorCode SchurcCreateGeneralKKT(Mat Q, Mat R, Mat K, Mat B, Mat N, Mat D, Mat *A);

/* SchurcKKTSetRegularization - Changes phi in a KKT matrix

   Logically Collective

   Input Parameters:
     A   - a matrix from SchurcCreateKKT(), SchurcCreateTimeKKT() or SchurcCreateGeneralKKT()
     phi - positive and finite; in a general matrix the control's cost becomes phi R

   Note:
   The next set-up keeps all that does not depend on phi.

   See also: SchurcCreateKKT(), PCSchurcSetRegularization() */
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

   Collective

   Input Parameters:
     K        - the stiffness matrix, positive semidefinite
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

   If K is symmetric, A is never assembled. It refers to K and V, and follows their later changes, if they are plain AIJ
   matrices; it copies those of other types. Any other K gives the matrix of SchurcCreateGeneralTimeKKT(). PCSCHURC
   needs no option to solve with either.

   See also: SchurcCreateGeneralTimeKKT(), SchurcTimeKKTSetWeights(), SchurcTimeKKTGetRightHandSide(),
   SchurcTimeKKTGetStep(), SchurcKKTSetRegularization() */
SCHURC_EXTERN PetscErrorCode SchurcCreateTimeKKT(Mat K, Mat V, PetscReal phi, PetscInt steps, const PetscReal times[],
                                                 SchurcTimeScheme scheme, PetscBool periodic, Mat *A);

/* SchurcCreateGeneralTimeKKT - Builds the KKT matrix, for all time steps at once, of

     minimize the integral over time of |y - target|_Q^2 / 2 + phi |u|_R^2 / 2,
     subject to V y' + K y = B u + source.

   Collective

   Input Parameters, for n unknowns of the state and m of the control; each of Q, R and B may be NULL for V:
     Q - n x n: the observation, symmetric positive semidefinite
     R - m x m: the control's cost, symmetric positive definite
     K - n x n: it need not be symmetric
     B - n x m: how the control enters the state equation
     V - n x n: the mass matrix, symmetric positive definite
     phi, steps, times, scheme, periodic - as for SchurcCreateTimeKKT()

   Output Parameter:
     A - a MATNEST, for the same functions as that of SchurcCreateTimeKKT()

   Notes:
   The matrices must divide the state among the ranks as K does, and the control as R does.

   With V for Q, R and B and a symmetric K, this is SchurcCreateTimeKKT(). Otherwise A holds its blocks assembled over
   space and time, from the entries that the matrices have now, and PCSCHURC solves it as a general system.

   See also: SchurcCreateTimeKKT(), SchurcCreateGeneralKKT() */
SCHURC_EXTERN PetscErrorCode SchurcCreateGeneralTimeKKT(Mat Q, Mat R, Mat K, Mat B, Mat V, PetscReal phi,
                                                        PetscInt steps, const PetscReal times[],
                                                        SchurcTimeScheme scheme, PetscBool periodic, Mat *A);

/* SchurcTimeKKTSetWeights - Chooses when the state is tracked, and when the control acts

   Logically Collective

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

   Collective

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

   Collective

   Input Parameters:
     A    - a matrix from SchurcCreateTimeKKT()
     x    - a vector from MatCreateVecs() on A
     step - counted from 0

   Output Parameters, each a vector laid out like K's rows, or NULL:
     state, control, adjoint - that step's; the control is laid out like R's rows if there is an R

   See also: SchurcCreateTimeKKT() */
SCHURC_EXTERN PetscErrorCode SchurcTimeKKTGetStep(Mat A, Vec x, PetscInt step, Vec state, Vec control, Vec adjoint);

/* ----------------------------------------------------- Bounds ----------------------------------------------------- */

/* SchurcSolveWithBounds - Solves a control problem whose control, state or both have bounds

   Collective

   Input Parameters, of which each vector is laid out like the KKT matrix's rows:
     ksp   - a solver, as a rule KSPPREONLY with PCSCHURC, for a matrix from any of the SchurcCreate...KKT() functions
     b     - the right-hand side, as without bounds
     lower - the least value of each unknown, PETSC_NINFINITY where there is none, as for the adjoint; or NULL
     upper - the greatest, or PETSC_INFINITY; or NULL
     start - the answer to a similar problem, which may be x; or NULL

   Output Parameter:
     x - the optimum. An unknown at a bound has exactly its value, and A x - b is the bound's force there

   Options Database Keys, with the KSP's prefix:
     -schurc_bounds_monitor <bool>      - default false
     -schurc_bounds_max_solves <solves> - default 200

   Notes:
   It takes the primal-dual active set method while that converges fast, and otherwise follows the central path to the
   active set first. Each step is one KSPSolve() for a correction, with the matrix plus a diagonal. The KSP keeps that
   matrix for later calls, and has its own again on return. PCSCHURC solves a step no more accurately than it must. Any
   other solver keeps its tolerance, and the answer is then only as accurate as that solver.

   The cost must be convex, and the problem without bounds must have one solution. K may have a null space.

   There is no answer without success. If the bounds are infeasible, the solves run out, or one of them fails, the error
   is PETSC_ERR_NOT_CONVERGED and x is unchanged. A lower bound above the upper is PETSC_ERR_ARG_OUTOFRANGE.

   See also: SchurcBoundsSetMonitor(), SchurcBoundsSetMaxSolves(), SchurcBoundsGetCounts(), VecISSet() */
SCHURC_EXTERN PetscErrorCode SchurcSolveWithBounds(KSP ksp, Vec b, Vec lower, Vec upper, Vec start, Vec x);

/* SchurcBoundsSetMonitor - Sets whether SchurcSolveWithBounds() prints a line for each linear solve

   Logically Collective

   Input Parameters:
     ksp  - the solver
     flag - PETSC_TRUE to print

   Options Database Key:
     -schurc_bounds_monitor <bool> - default false

   See also: SchurcSolveWithBounds() */
SCHURC_EXTERN PetscErrorCode SchurcBoundsSetMonitor(KSP ksp, PetscBool flag);

/* SchurcBoundsSetMaxSolves - Sets after how many linear solves SchurcSolveWithBounds() gives up

   Collective

   Input Parameters:
     ksp    - the solver
     solves - at least 1

   Options Database Key:
     -schurc_bounds_max_solves <solves> - default 200

   See also: SchurcSolveWithBounds() */
SCHURC_EXTERN PetscErrorCode SchurcBoundsSetMaxSolves(KSP ksp, PetscInt solves);

/* SchurcBoundsGetCounts - Gets the work of the last SchurcSolveWithBounds()

   Not Collective

   Input Parameter:
     ksp - the solver

   Output Parameters:
     solves     - the calls of KSPSolve(); or pass NULL
     iterations - the sum of their iterations, which under PCSCHURC are the inner ones; or pass NULL

   See also: SchurcSolveWithBounds(), PCSchurcGetInnerIterations() */
SCHURC_EXTERN PetscErrorCode SchurcBoundsGetCounts(KSP ksp, PetscInt *solves, PetscInt *iterations);

/* ---------------------------------------------------- PCSCHURC ---------------------------------------------------- */

/* PCSchurcMethod - How PCSCHURC applies the factors of the standard form

   Values:
     PC_SCHURC_METHOD_ONE_SOLVE   - the inverse, by one solve with K + i V / sqrt(phi)
     PC_SCHURC_METHOD_RANGE_SPACE - the inverse, through the Schur complement S = K V^-1 K + V / phi
     PC_SCHURC_METHOD_FULL_SPACE  - the block-diagonal preconditioner diag(V, phi V, S)

   See also: PCSchurcSetMethod() */
typedef enum {
  PC_SCHURC_METHOD_ONE_SOLVE,
  PC_SCHURC_METHOD_RANGE_SPACE,
  PC_SCHURC_METHOD_FULL_SPACE
} PCSchurcMethod;

/* PCSchurcSchurType - What stands for the Schur complement S

   Values:
     PC_SCHURC_SCHUR_EXACT          - S itself, by its complex factors
     PC_SCHURC_SCHUR_PEARSON_WATHEN - H V^-1 H with the real H = K + V / sqrt(phi)

   See also: PCSchurcSetSchurType() */
typedef enum {
  PC_SCHURC_SCHUR_EXACT,
  PC_SCHURC_SCHUR_PEARSON_WATHEN
} PCSchurcSchurType;

/* PCSchurcSolver - What solves with the factors

   Values:
     PC_SCHURC_SOLVER_AUTO      - the one expected to be fastest, and another if that fails
     PC_SCHURC_SOLVER_FETIDPH   - KSPFETIDPH
     PC_SCHURC_SOLVER_AMG       - the preconditioned square block method (PRESB), over hypre or GAMG
     PC_SCHURC_SOLVER_DIRECT    - sparse LU
     PC_SCHURC_SOLVER_MULTIGRID - PCSCHURCMULTIGRID on the complex factor itself
     PC_SCHURC_SOLVER_LDLT      - schurc's own complex symmetric factorization, on the first rank; for waves

   See also: PCSchurcSetSolver() */
typedef enum {
  PC_SCHURC_SOLVER_AUTO,
  PC_SCHURC_SOLVER_FETIDPH,
  PC_SCHURC_SOLVER_AMG,
  PC_SCHURC_SOLVER_DIRECT,
  PC_SCHURC_SOLVER_MULTIGRID,
  PC_SCHURC_SOLVER_LDLT
} PCSchurcSolver;

/* PCSchurcSetMethod - Chooses how the factors are applied

   Logically Collective

   Input Parameters:
     pc     - the preconditioner
     method - the method

   Options Database Key:
     -pc_schurc_method <one_solve,range_space,full_space> - default one_solve

   Note:
   With full_space the PC is only a preconditioner, and needs KSPMINRES or KSPFGMRES around it. On a Schur
   complement, range_space takes its place.

   See also: PCSchurcMethod, PCSchurcIsInverse() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetMethod(PC pc, PCSchurcMethod method);

/* PCSchurcSetSchurType - Chooses between the Schur complement and its real approximation

   Logically Collective

   Input Parameters:
     pc   - the preconditioner
     type - the choice

   Options Database Key:
     -pc_schurc_schur <exact,pearson_wathen> - default exact

   Note:
   With pearson_wathen K must be symmetric, one_solve becomes range_space, and the PC is only a preconditioner.

   See also: PCSchurcSchurType, PCSchurcIsInverse() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetSchurType(PC pc, PCSchurcSchurType type);

/* PCSchurcSetSolver - Chooses the solver for the factors

   Logically Collective

   Input Parameters:
     pc     - the preconditioner
     solver - the solver

   Options Database Key:
     -pc_schurc_solver <auto,fetidph,amg,direct,multigrid> - default auto; presb is another name for amg

   See also: PCSchurcSolver, PCSchurcGetKSP(), PCSchurcSetFallback() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetSolver(PC pc, PCSchurcSolver solver);

/* PCSchurcSetExpectedSolves - Tells how many right-hand sides each set-up will serve

   Logically Collective

   Input Parameters:
     pc     - the preconditioner
     solves - at least 1

   Options Database Key:
     -pc_schurc_expected_solves <solves> - default 1

   Note:
   For many solves, the solver auto may prefer a dearer set-up.

   See also: PCSchurcSetSolver() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetExpectedSolves(PC pc, PetscInt solves);

/* PCSchurcSetFallback - Sets whether the solver auto may turn to another when one fails

   Logically Collective

   Input Parameters:
     pc   - the preconditioner
     flag - if false, the first failure ends the solve, and a matrix of an unknown form is refused

   Options Database Key:
     -pc_schurc_fallback <bool> - default true

   Note:
   The last one tried is a direct solver on the whole matrix, which also takes over once iterating would cost more. A
   solver that is named never falls back. PCView() says when auto did, and why.

   See also: PCSchurcSetSolver() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetFallback(PC pc, PetscBool flag);

/* PCSchurcSetCheck - Sets whether answers are checked against the matrix, field by field, and corrected

   Logically Collective

   Input Parameters:
     pc   - the preconditioner
     flag - PETSC_FALSE to study a bare method

   Options Database Key:
     -pc_schurc_check <bool> - default true

   Note:
   The check's tolerance follows the factor solver's. Without the check, an answer can be wrong and yet have a
   positive reason.

   See also: PCSchurcGetKSP() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetCheck(PC pc, PetscBool flag);

/* PCSchurcSetFieldSizes - Gives the fields of a matrix that stores one after another, as a whole or on each rank

   Logically Collective

   Input Parameters:
     pc    - the preconditioner
     count - 2 or more
     sizes - the global size of each field

   Options Database Key:
     -pc_schurc_field_sizes <n0,n1,...> - the sizes

   Note:
   Without it the fields come from PCFieldSplitSetIS(), a MATNEST, a DM, the block size or the matrix's entries.

   See also: PCSchurcSetRoles(), PCFieldSplitSetIS() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetFieldSizes(PC pc, PetscInt count, const PetscInt sizes[]);

/* PCSchurcSetRoles - Tells which field is the state, which the control and which the adjoint

   Logically Collective

   Input Parameters:
     pc      - the preconditioner
     state   - a field, counted from 0; or PETSC_DECIDE to work it out from the matrix
     control - likewise
     adjoint - likewise

   Options Database Keys:
     -pc_schurc_state_field <field>   - default -1, which is PETSC_DECIDE
     -pc_schurc_control_field <field> - default -1, which is PETSC_DECIDE
     -pc_schurc_adjoint_field <field> - default -1, which is PETSC_DECIDE

   See also: PCSchurcSetFieldSizes() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetRoles(PC pc, PetscInt state, PetscInt control, PetscInt adjoint);

/* PCSchurcSetRegularization - Gives a phi to factor with, in place of the matrix's own

   Logically Collective

   Input Parameters:
     pc  - the preconditioner
     phi - positive

   Options Database Key:
     -pc_schurc_phi <phi> - by default the matrix's

   Note:
   The system solved is still that of the matrix. If the two differ, each application iterates on it.

   See also: SchurcKKTSetRegularization() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetRegularization(PC pc, PetscReal phi);

/* PCSchurcSetTimeSteps - Tells that an assembled matrix holds all the steps of a problem in time

   Logically Collective

   Input Parameters:
     pc    - the preconditioner
     steps - up to SCHURC_MAX_TIME_STEPS; or 0 for a problem without time

   Options Database Key:
     -pc_schurc_time_steps <steps> - default 0

   Note:
   On each rank, each field must hold the steps one after another. A matrix from SchurcCreateTimeKKT() needs no such
   call.

   See also: SchurcCreateTimeKKT(), PCSchurcSetTimeGroups(), PCSchurcSetTimeMonitor() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetTimeSteps(PC pc, PetscInt steps);

/* PCSchurcSetTimeGroups - Lets groups of ranks take different solves of a problem in time

   Logically Collective

   Input Parameters:
     pc     - the preconditioner
     groups - the most groups, from 1 on

   Options Database Key:
     -pc_schurc_time_groups <groups> - default 1, with which the ranks divide space alone

   Notes:
   The ranks form as many equal groups as they can, up to that number. Each group holds a copy of K and V. The layout of
   the operator and of its vectors does not change.

   Groups are formed only if the solves are independent and the factor solver is the multigrid. -ksp_view tells, after a
   solve.

   See also: PCSchurcSetTimeSteps() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetTimeGroups(PC pc, PetscInt groups);

/* PCSchurcSetTimeMonitor - Sets whether a solve in time prints its progress

   Logically Collective

   Input Parameters:
     pc   - the preconditioner
     flag - PETSC_TRUE to print

   Options Database Key:
     -pc_schurc_time_monitor <bool> - default false

   See also: PCSchurcSetTimeSteps() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetTimeMonitor(PC pc, PetscBool flag);

/* PCSchurcSetOperators - Gives K, V and phi directly, for an operator whose entries cannot be read

   Collective

   Input Parameters:
     pc  - the preconditioner
     K   - the stiffness matrix
     V   - the mass matrix
     phi - positive

   Notes:
   By its size the operator is taken for the 3x3 system or the 2x2 system [V K; K -V/phi]. One of K's size is the Schur
   complement K V^-1 K^T + V / phi or the reduced Hessian phi V + V K^-T V K^-1 V, of either sign; one product with it
   in each set-up tells which. The reduced Hessian is inverted by one KKT solve with the right-hand side (0, g, 0).

   When a shell changes, call MatAssemblyBegin() and MatAssemblyEnd() on it, or this function again.

   See also: PCSchurcGetOperators() */
SCHURC_EXTERN PetscErrorCode PCSchurcSetOperators(PC pc, Mat K, Mat V, PetscReal phi);

/* PCSchurcGetOperators - Gets K, V and phi as the last set-up found them

   Collective

   Input Parameter:
     pc - the preconditioner

   Output Parameters:
     K   - borrowed; or pass NULL
     V   - likewise
     phi - or pass NULL

   Note:
   It is an error if the system is not of the standard form, nor near it.

   See also: PCSchurcSetOperators() */
SCHURC_EXTERN PetscErrorCode PCSchurcGetOperators(PC pc, Mat *K, Mat *V, PetscReal *phi);

/* PCSchurcIsInverse - Tells, after a set-up, whether one application solves the system

   Collective

   Input Parameter:
     pc - the preconditioner

   Output Parameter:
     inverse - PETSC_TRUE if the PC is the operator's inverse to the factor solver's tolerance, and PETSC_FALSE if it
               is only a preconditioner

   See also: PCSchurcSetMethod() */
SCHURC_EXTERN PetscErrorCode PCSchurcIsInverse(PC pc, PetscBool *inverse);

/* PCSchurcGetKSP - Gets the solver for the factors

   Collective

   Input Parameter:
     pc - the preconditioner

   Output Parameter:
     ksp - borrowed

   Note:
   Its options have the prefix -schurc_, and its relative tolerance starts as 1e-10. Until the first set-up it is
   KSPFETIDPH with PCFETIDPH, whose setters can be called on its PC.

   See also: PCSchurcSetSolver(), PCSchurcGetMassKSP() */
SCHURC_EXTERN PetscErrorCode PCSchurcGetKSP(PC pc, KSP *ksp);

/* PCSchurcGetMassKSP - Gets the solvers for the mass matrices

   Collective

   Input Parameter:
     pc - the preconditioner

   Output Parameters:
     state   - for V, borrowed; or pass NULL
     control - likewise, for the control's mass matrix or cost where that differs

   Note:
   Their options have the prefix -schurc_mass_.

   See also: PCSchurcGetKSP() */
SCHURC_EXTERN PetscErrorCode PCSchurcGetMassKSP(PC pc, KSP *state, KSP *control);

/* PCSchurcGetInnerIterations - Gets the factor solver's iterations since the last KSPSolve() began

   Not Collective

   Input Parameter:
     pc - the preconditioner

   Output Parameters:
     most  - the most in one factor solve; or pass NULL
     total - their sum; or pass NULL

   See also: PCSchurcGetKSP() */
SCHURC_EXTERN PetscErrorCode PCSchurcGetInnerIterations(PC pc, PetscInt *most, PetscInt *total);

/* ---------------------------------------------------- PCFETIDPH --------------------------------------------------- */

/* PCFETIDPHAugmentation - Which averages the coarse problem holds

   Values:
     PC_FETIDPH_AUGMENTATION_AUTO        - plane_waves if K has waves; else moments in 2-D and rigid_body in 3-D, and
                                           adaptive once a solve proves slow
     PC_FETIDPH_AUGMENTATION_NONE        - vertices only
     PC_FETIDPH_AUGMENTATION_RIGID_BODY  - vertices, and averages of the near-null space on edges and faces
     PC_FETIDPH_AUGMENTATION_MOMENTS     - those, and higher moments
     PC_FETIDPH_AUGMENTATION_ADAPTIVE    - rigid_body and what local eigenproblems add to it, with deluxe scaling
     PC_FETIDPH_AUGMENTATION_PLANE_WAVES - rigid_body and the forces of waves, for K = stiffness - k^2 mass

   See also: PCFETIDPHSetAugmentation() */
typedef enum {
  PC_FETIDPH_AUGMENTATION_AUTO,
  PC_FETIDPH_AUGMENTATION_NONE,
  PC_FETIDPH_AUGMENTATION_RIGID_BODY,
  PC_FETIDPH_AUGMENTATION_MOMENTS,
  PC_FETIDPH_AUGMENTATION_ADAPTIVE,
  PC_FETIDPH_AUGMENTATION_PLANE_WAVES
} PCFETIDPHAugmentation;

/* PCFETIDPHPartitioner - What cuts a rank's part of the mesh into subdomains

   Values:
     PC_FETIDPH_PARTITIONER_AUTO  - boxes where the matrix's DM is a lattice (DMDA, box or voxel DMPLEX), else METIS
     PC_FETIDPH_PARTITIONER_METIS - always METIS

   See also: PCFETIDPHSetPartitioner() */
typedef enum {
  PC_FETIDPH_PARTITIONER_AUTO,
  PC_FETIDPH_PARTITIONER_METIS
} PCFETIDPHPartitioner;

/* PCFETIDPHCoarseType - How the coarse problem is solved

   Values:
     PC_FETIDPH_COARSE_AUTO        - redundant while its estimated flops are small beside the subdomains', else
                                     multilevel
     PC_FETIDPH_COARSE_REDUNDANT   - each rank factors its own part, and a copy of the part between ranks
     PC_FETIDPH_COARSE_DISTRIBUTED - a parallel Mat under a KSP, by default factored by SuperLU_DIST
     PC_FETIDPH_COARSE_MULTILEVEL  - FETI-DPH again, with the ranks for subdomains

   See also: PCFETIDPHSetCoarseType() */
typedef enum {
  PC_FETIDPH_COARSE_AUTO,
  PC_FETIDPH_COARSE_REDUNDANT,
  PC_FETIDPH_COARSE_DISTRIBUTED,
  PC_FETIDPH_COARSE_MULTILEVEL
} PCFETIDPHCoarseType;

/* PCFETIDPHSubdomainSolver - What factors the subdomains' interiors

   Values:
     PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN - schurc's complex symmetric LDL^T
     PC_FETIDPH_SUBDOMAIN_SOLVER_MUMPS   - MUMPS, which pivots and is several times slower

   See also: PCFETIDPHSetSubdomainSolver() */
typedef enum {
  PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN,
  PC_FETIDPH_SUBDOMAIN_SOLVER_MUMPS
} PCFETIDPHSubdomainSolver;

/* PCFETIDPHSetSubdomainSolver - Chooses what factors the subdomains' interiors

   Logically Collective

   Input Parameters:
     pc     - the preconditioner
     solver - the solver

   Options Database Key:
     -pc_fetidph_subdomain_solver <builtin,mumps> - default builtin

   Note:
   MUMPS serves only explicit local solves.

   See also: PCFETIDPHSubdomainSolver */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetSubdomainSolver(PC pc, PCFETIDPHSubdomainSolver solver);

/* PCFETIDPHLocalSolves - How a subdomain's Schur complement is held

   Values:
     PC_FETIDPH_LOCAL_SOLVES_AUTO     - explicit while interfaces are small against their subdomains, as in 2-D
     PC_FETIDPH_LOCAL_SOLVES_EXPLICIT - as a dense matrix
     PC_FETIDPH_LOCAL_SOLVES_SPARSE   - by sparse factors of the subdomain and of its interior

   See also: PCFETIDPHSetLocalSolves() */
typedef enum {
  PC_FETIDPH_LOCAL_SOLVES_AUTO,
  PC_FETIDPH_LOCAL_SOLVES_EXPLICIT,
  PC_FETIDPH_LOCAL_SOLVES_SPARSE
} PCFETIDPHLocalSolves;

/* PCFETIDPHSetLocalSolves - Chooses how the subdomains' Schur complements are held

   Logically Collective

   Input Parameters:
     pc           - the preconditioner
     local_solves - the choice

   Options Database Key:
     -pc_fetidph_local_solves <auto,explicit,sparse> - default auto

   See also: PCFETIDPHLocalSolves */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetLocalSolves(PC pc, PCFETIDPHLocalSolves local_solves);

/* PCFETIDPHSetAugmentation - Chooses the averages in the coarse problem

   Logically Collective

   Input Parameters:
     pc           - the preconditioner
     augmentation - the choice

   Options Database Key:
     -pc_fetidph_augmentation <auto,none,rigid_body,moments,adaptive,plane_waves> - default auto

   See also: PCFETIDPHAugmentation */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetAugmentation(PC pc, PCFETIDPHAugmentation augmentation);

/* PCFETIDPHSetShareFactors - Sets whether subdomains that are equal to rounding share one factorization

   Logically Collective

   Input Parameters:
     pc    - the preconditioner
     share - PETSC_TRUE to share

   Options Database Key:
     -pc_fetidph_share_factors <bool> - default true

   Note:
   Only boxes of element matrices are compared.

   See also: PCFETIDPHGetSizes() */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetShareFactors(PC pc, PetscBool share);

/* PCFETIDPHSetSubdomainCells - Sets the size of the subdomains

   Logically Collective

   Input Parameters:
     pc    - the preconditioner
     cells - H/h, at least 1; or PETSC_DECIDE

   Options Database Key:
     -pc_fetidph_subdomain_cells <cells> - default -1, which is PETSC_DECIDE

   Note:
   A box has this many cells a side, and a METIS part about as many nodes as such a box.

   See also: PCFETIDPHSetPartitioner() */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetSubdomainCells(PC pc, PetscInt cells);

/* PCFETIDPHSetPartitioner - Chooses what cuts the subdomains

   Logically Collective

   Input Parameters:
     pc          - the preconditioner
     partitioner - the choice

   Options Database Key:
     -pc_fetidph_partitioner <auto,metis> - default auto

   See also: PCFETIDPHPartitioner, PCFETIDPHSetSubdomainCells() */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetPartitioner(PC pc, PCFETIDPHPartitioner partitioner);

/* PCFETIDPHSetCoarseType - Chooses how the coarse problem is solved

   Logically Collective

   Input Parameters:
     pc   - the preconditioner
     type - the choice

   Options Database Key:
     -pc_fetidph_coarse_type <auto,redundant,distributed,multilevel> - default auto

   Note:
   auto is distributed if the coarse PC's type is given. The coarse problem of a second level is redundant or
   distributed, by its estimated flops.

   See also: PCFETIDPHCoarseType, PCFETIDPHGetCoarseKSP() */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetCoarseType(PC pc, PCFETIDPHCoarseType type);

/* PCFETIDPHSetTolerances - Sets where the iteration stops when a KSP other than KSPFETIDPH applies the PC

   Logically Collective

   Input Parameters:
     pc     - the preconditioner
     rtol   - between 0 and 1; or PETSC_DEFAULT to keep it
     max_it - the most iterations; or PETSC_DEFAULT to keep it

   Options Database Keys:
     -pc_fetidph_rtol <rtol>     - default 1e-10
     -pc_fetidph_max_it <max_it> - default 500

   See also: KSPFETIDPH */
SCHURC_EXTERN PetscErrorCode PCFETIDPHSetTolerances(PC pc, PetscReal rtol, PetscInt max_it);

/* PCFETIDPHGetCoarseKSP - Gets the solver of a distributed coarse problem

   Collective

   Input Parameter:
     pc - the preconditioner

   Output Parameter:
     ksp - borrowed

   Note:
   Its options have the prefix -fetidph_coarse_. With two levels it serves the last coarse problem.

   See also: PCFETIDPHSetCoarseType() */
SCHURC_EXTERN PetscErrorCode PCFETIDPHGetCoarseKSP(PC pc, KSP *ksp);

/* PCFETIDPHGetSizes - Gets counts over all ranks, after a set-up

   Not Collective

   Input Parameter:
     pc - the preconditioner

   Output Parameters:
     subdomains     - or pass NULL
     factorizations - among the subdomains, which may share them; or pass NULL
     coarse         - the unknowns of the first coarse problem; or pass NULL

   See also: PCFETIDPHSetShareFactors() */
SCHURC_EXTERN PetscErrorCode PCFETIDPHGetSizes(PC pc, PetscInt *subdomains, PetscInt *factorizations, PetscInt *coarse);

#endif
