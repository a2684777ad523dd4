/* PCSCHURC: the inverse of a KKT matrix of distributed optimal control, or of its Schur complement

     S = K V^-1 K + V / phi = conj(Z) V^-1 Z,    Z = K + i omega V,    omega = 1 / sqrt(phi).

   Y. Choi, C. Farhat, W. Murray and M. Saunders, "A practical factorization of a Schur complement for PDE-constrained
   Distributed Optimal Control". */
#ifndef SCHURC_IMPL_H
#define SCHURC_IMPL_H

#include "pc_schurcomplex/check/refine.h"
#include "pc_schurcomplex/methods/method.h"
#include "pc_schurcomplex/kkt/recognize.h"
#include "pc_schurcomplex/solvers/auto.h"

/* Who is applying the PC. */
typedef enum {
  CALLER_UNKNOWN,
  CALLER_PREONLY, /* which takes one application for the solution */
  CALLER_KRYLOV
} Caller;

/* Which of the two methods for the general form was last too slow on this layout. */
typedef enum {
  GIVEN_UP_NOTHING,
  GIVEN_UP_PAIRS,
  GIVEN_UP_NODES
} GivenUp;

/* What is known of an operator of K's size: see shell.c. */
typedef struct {
  Vec       product;      /* with a probe, from the set-up until the first application */
  PetscBool is_switching; /* whether this set-up is for the same operator, taken for the other Schur complement */
  PetscBool is_compared;  /* whether the inverse has been applied to such a product, */
  PetscReal miss, angle;  /* and how far that was from the probe: as it is, and after the best scaling */
} Shell;

typedef struct {
  PCSchurcMethod    method;
  PCSchurcSchurType schur;
  PCSchurcSolver    solver;
  PetscBool         check, may_fall_back;
  SystemHints       hints;
  char            **split_names;
  PetscBool         splits_are_old; /* given before the last PCReset(), so that new ones replace them */

  Method       method_in_use;
  LayoutRecord layout_record;
  Shell        shell;
  Fallback     fallback;
  Refiner      refiner[2];       /* for the PC's matrix, and for the outer KSP's where that is another */
  Vec          whole_b, whole_x; /* like the rows of layout.A, where the user's vectors are not; made on first use */
  uint64_t     matrices, solver_types; /* their fingerprints at the last set-up */
  PetscBool    ready;                  /* whether a set-up has succeeded since the last change of setting */
  PetscBool    refreshed;              /* whether SchurcRefresh() has set up since PETSc last did */
  PetscBool    exhausted;              /* whether every solver has failed, so that the next solve starts over */
  PetscBool    stalled; /* whether corrections have stalled, so that the outer KSP must do the iterating */
  GivenUp      given_up;
  unsigned     direct_steps; /* set-ups in a row on this pattern, after which the whole matrix was factored */
  Caller       caller;
  PetscReal    preonly_rtol;            /* that caller's tolerance */
  PetscReal    option_rtol;             /* -ksp_rtol, which KSPPREONLY itself does not read; or 0 */
  Verdict      verdict;                 /* on the last answer */
  char         failure[REASONS_LENGTH]; /* why the last application or solve failed; else empty */
} PC_Schurc;

PetscErrorCode PCCreate_Schurc(PC pc);
PetscErrorCode PCSetFromOptions_Schurc(PC pc, OptionItems PetscOptionsObject);
PetscErrorCode PCView_Schurc(PC pc, PetscViewer viewer);

/* Gives the PC the methods that the public setters dispatch to, or takes them away. */
PetscErrorCode SchurcComposeSetters(PC pc, PetscBool present);

/* Forgets what PCFieldSplitSetIS() gave. */
PetscErrorCode SchurcClearSplits(PC_Schurc *schurc);

/* All collective. Sets up; does so unless the set-up is current; and undoes it, but for the factor solver. */
PetscErrorCode PCSetUp_Schurc(PC pc);
PetscErrorCode SchurcRefresh(PC pc);
PetscErrorCode SchurcRelease(PC_Schurc *schurc);

/* Collective. After a failure, turns from the pairs to the nodes, or back, if the other method is still to be tried. */
PetscErrorCode SchurcSwitchMethod(PC pc, const char cause[], PetscBool *switched);

/* Collective. Whether the matrices are as they were at the set-up, which -ksp_reuse_preconditioner does not ensure. */
PetscErrorCode SchurcMatricesAreCurrent(PC pc, PetscBool *current);

/* Notes the factor solver's types, after schurc itself has changed them. */
PetscErrorCode SchurcNoteSolverTypes(PC_Schurc *schurc);

/* Why the PC is not the operator's inverse; or NULL. */
const char *SchurcShortfall(const PC_Schurc *schurc);

/* What keeps auto from turning to another solver, as advice that follows a full stop; or "". */
PetscErrorCode SchurcAdviseOnFallback(const PC_Schurc *schurc, const char **advice);

/* Whether each application checks its answer and corrects it. */
PetscBool SchurcChecksItself(const PC_Schurc *schurc);

/* Both collective, and both set schurc->failure if they fail. x = the PC, or its transpose, times b; and a check of the
   x that an outer KSP with tolerance `rtol` ended with, which is corrected if need be. */
PetscErrorCode SchurcApply(PC pc, PetscBool transpose, Vec b, Vec x);
PetscErrorCode SchurcConfirm(PC pc, PetscBool transpose, PetscReal rtol, Vec b, Vec x);

/* The relative error that an application may leave in a field. */
PetscErrorCode SchurcErrorTolerance(const PC_Schurc *schurc, PetscReal *error);

/* Collective. Whether K is given and the operator has its layout. Such an operator is called a shell here. */
PetscErrorCode SchurcHasShell(PC pc, PetscBool *has);

/* All collective, and all do nothing without a shell. Before recognition, a guess at what it is; before an application,
   the proof, which may set up again; a check of an application that KSPPREONLY takes for the solution; and one of a
   Krylov method's answer. The last three set schurc->failure if they fail. */
PetscErrorCode SchurcProbeShell(PC pc);
PetscErrorCode SchurcIdentifyShell(PC pc);
PetscErrorCode SchurcConfirmShell(PC pc, PetscBool transpose, Vec b, Vec x);
PetscErrorCode SchurcConfirmShellIteration(PC pc, KSP ksp, PetscBool transpose, Vec b, Vec x);

PetscErrorCode SchurcViewShell(const PC_Schurc *schurc, PetscViewer viewer);

#endif
