/* PCSCHURC: the inverse of a KKT matrix of distributed optimal control, or of its Schur complement

     S = K V^-1 K + V / phi = conj(Z) V^-1 Z,    Z = K + i omega V,    omega = 1 / sqrt(phi).

   Y. Choi, C. Farhat, W. Murray and M. Saunders, "A practical factorization of a Schur complement for PDE-constrained
   Distributed Optimal Control". */
#ifndef SCHURC_IMPL_H
#define SCHURC_IMPL_H

#include "pc_schurcomplex/solvers/factor_solver.h"
#include "pc_schurcomplex/solvers/mass_solver.h"
#include "pc_schurcomplex/system/system.h"

/* What the methods work with. Each turns the standard form's right-hand side in `part` into its solution, in place. */
typedef struct {
  System       system;
  FactorSolver factor;
  KSP          mass[2];               /* for V, and for M if that is another matrix */
  Vec          part[ROLES];           /* the control's is NULL if there is none */
  Vec          work[3], control_work; /* made on first use: see CoreGetWork() */
  PC           block_diagonal;        /* full_space's PCFIELDSPLIT */
  Vec          stacked[2];            /* its right-hand side and solution */
  PetscBool    adjoint_only;          /* whether the state and the control of the solution may be left out */
  PetscBool    alone;                 /* whether one application is taken for the solution of a KKT system */
} Core;

typedef enum {
  WHOLE_LOAD,
  WHOLE_SOLUTION,
  WHOLE_RESIDUAL,
  WHOLE_VECTORS
} WholeVector;

typedef struct {
  PCSchurcMethod    method;
  PCSchurcSchurType schur;
  PCSchurcSolver    solver;
  SystemHints       hints;
  char             *split_names[MOST_FIELDS];
  PetscBool         splits_are_old; /* given before the last PCReset(), so that new ones replace them */

  Core           core;
  PCSchurcMethod running;              /* `method`, unless that cannot serve here */
  uint64_t       fingerprint;          /* of the matrices and the factor solver's types at the last set-up */
  uint64_t       factored;             /* the fingerprint of the K and V that the factor solver has */
  PetscBool      ready;                /* whether a set-up has succeeded since the last change of setting */
  Vec            whole[WHOLE_VECTORS]; /* like the rows of fields.A; made on first use */
  Vec            real_parts[2];        /* of a complex right-hand side and its solution */
} PC_Schurc;

PetscErrorCode PCCreate_Schurc(PC pc);
PetscErrorCode PCSetFromOptions_Schurc(PC pc, OptionItems PetscOptionsObject);
PetscErrorCode PCView_Schurc(PC pc, PetscViewer viewer);

/* Gives the PC the methods that the public setters dispatch to, or takes them away. */
PetscErrorCode SchurcComposeSetters(PC pc, PetscBool present);

/* Forgets what PCFieldSplitSetIS() gave. */
PetscErrorCode SchurcClearSplits(PC_Schurc *schurc);

/* Why the PC is not the operator's inverse; or NULL. */
const char *SchurcShortfall(const PC_Schurc *schurc);

/* x = the PC, or its transpose, times b, in the user's numbering and scaling. */
PetscErrorCode SchurcApply(PC_Schurc *schurc, PetscBool transpose, Vec b, Vec x);

/* The residual of the state equation in A x = b, relative to |K y| or to its right-hand side, whichever is larger. */
PetscErrorCode SchurcStateViolation(PC_Schurc *schurc, Mat A, Vec b, Vec x, PetscReal *violation);

PetscErrorCode ApplyOneSolve(Core *core);
PetscErrorCode ApplyRangeSpace(Core *core);
PetscErrorCode ApplyFullSpace(Core *core);
PetscErrorCode SetUpFullSpace(PC owner, Core *core);

/* Shared by the methods. */
PetscErrorCode CoreGetWork(Core *core);
PetscErrorCode CoreSolveMass(Core *core, Role role, Vec b, Vec x);
PetscErrorCode CoreSolveSchur(Core *core, Vec b, Vec x); /* uses work[1] and work[2] */

/* d += P^T g / phi, which eliminates the control; and then u = (M^-1 g + P l) / phi. */
PetscErrorCode CoreEliminateControl(Core *core);
PetscErrorCode CoreRecoverControl(Core *core);

#endif
