/* PCSCHURC's settings: setters, options and view. The header documents each. */
#include "pc_schurcomplex/kkt.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "support/choice.h"
#include "support/inner.h"
#include <petsc/private/pcimpl.h>

static const char *const methods[]     = {"one_solve", "range_space", "full_space"};
static const char *const schur_types[] = {"exact", "pearson_wathen"};
static const char *const solvers[]     = {"auto", "fetidph", "amg", "direct"};

PetscErrorCode PCSchurcGetData(PC pc, PC_Schurc **schurc)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, &match));
  *schurc = match ? pc->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets a field, if the PC is a PCSCHURC; a change calls for a new set-up. */
#define ChangeSetting(pc, field, value)                                                                                \
  do {                                                                                                                 \
    PC_Schurc *schurc_;                                                                                                \
    PetscCall(PCSchurcGetData(pc, &schurc_));                                                                          \
    if (schurc_ && schurc_->field != (value)) {                                                                        \
      schurc_->field = (value);                                                                                        \
      schurc_->ready = PETSC_FALSE;                                                                                    \
    }                                                                                                                  \
  } while (0)

PetscErrorCode PCSchurcSetMethod(PC pc, PCSchurcMethod method)
{
  PetscFunctionBegin;
  CheckEnum(pc, method, methods);
  ChangeSetting(pc, method, method);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcSetSchurType(PC pc, PCSchurcSchurType type)
{
  PetscFunctionBegin;
  CheckEnum(pc, type, schur_types);
  ChangeSetting(pc, schur, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcSetSolver(PC pc, PCSchurcSolver solver)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  CheckEnum(pc, solver, solvers);
  PetscCall(PCSchurcGetData(pc, &schurc));
  if (schurc && schurc->solver != solver) PetscCall(FactorSolverReset(&schurc->core.factor));
  ChangeSetting(pc, solver, solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcSetFieldSizes(PC pc, PetscInt count, const PetscInt sizes[])
{
  PetscFunctionBegin;
  PetscCheck(count == 2 || count == 3, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " field sizes were given: give 2 or 3", count);
  for (PetscInt f = 0; f < count; ++f)
    PetscCheck(sizes[f] > 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
               "Field %" PetscInt_FMT " was given the size %" PetscInt_FMT ": give its number of rows", f, sizes[f]);
  ChangeSetting(pc, hints.split.size_count, count);
  for (PetscInt f = 0; f < count; ++f) ChangeSetting(pc, hints.split.sizes[f], sizes[f]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcSetRoles(PC pc, PetscInt state, PetscInt control, PetscInt adjoint)
{
  const PetscInt roles[ROLES] = {state, control, adjoint};

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a) {
    PetscCheck(roles[a] >= PETSC_DECIDE && roles[a] < MOST_FIELDS, PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_OUTOFRANGE, "There is no field %" PetscInt_FMT ": give 0, 1, 2 or PETSC_DECIDE", roles[a]);
    PetscCheck(roles[a] == PETSC_DECIDE || roles[a] != roles[(a + 1) % ROLES], PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_INCOMP, "Field %" PetscInt_FMT " was given two roles: give each its own", roles[a]);
  }
  for (Role a = STATE; a < ROLES; ++a) ChangeSetting(pc, hints.roles[a], roles[a]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcSetRegularization(PC pc, PetscReal phi)
{
  PetscFunctionBegin;
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)pc), phi));
  ChangeSetting(pc, hints.phi, phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcSetOperators(PC pc, Mat K, Mat V, PetscReal phi)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(CheckBlocks(K, V));
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)pc), phi));
  PetscCall(PCSchurcGetData(pc, &schurc));
  if (!schurc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)K));
  PetscCall(PetscObjectReference((PetscObject)V));
  PetscCall(MatDestroy(&schurc->hints.K));
  PetscCall(MatDestroy(&schurc->hints.V));
  schurc->hints.K         = K;
  schurc->hints.V         = V;
  schurc->hints.given_phi = phi;
  schurc->ready           = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcClearSplits(PC_Schurc *schurc)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) PetscCall(PetscFree(schurc->split_names[f]));
  PetscCall(SplitDestroy(&schurc->hints.split.given));
  schurc->splits_are_old = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A name that was used before replaces that field. */
PetscErrorCode PCFieldSplitSetIS_Schurc(PC pc, const char name[], IS is)
{
  PC_Schurc *schurc = pc->data;
  Split     *given  = &schurc->hints.split.given;
  PetscInt   f      = 0;

  PetscFunctionBegin;
  if (schurc->splits_are_old) PetscCall(SchurcClearSplits(schurc));
  while (f < given->count && !(name && schurc->split_names[f] && !strcmp(name, schurc->split_names[f]))) ++f;
  PetscCheck(f < MOST_FIELDS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "schurc takes at most 3 fields: join the components of each into one index set");
  PetscCall(PetscObjectReference((PetscObject)is));
  PetscCall(ISDestroy(&given->is[f]));
  given->is[f] = is;
  if (f == given->count) PetscCall(PetscStrallocpy(name, &schurc->split_names[given->count++]));
  schurc->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireData(PC pc, PetscBool set_up, PC_Schurc **schurc)
{
  PetscFunctionBegin;
  PetscCall(PCSchurcGetData(pc, schurc));
  PetscCheck(*schurc, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "The PC is not of type schurc: check with PetscObjectTypeCompare() first");
  PetscCheck(!set_up || (*schurc)->ready, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "The PC is not set up: call KSPSetUp() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetOperators(PC pc, Mat *K, Mat *V, PetscReal *phi)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, PETSC_TRUE, &schurc));
  if (K) *K = schurc->core.system.K;
  if (V) *V = schurc->core.system.V;
  if (phi) *phi = schurc->core.system.phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcIsInverse(PC pc, PetscBool *inverse)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, PETSC_TRUE, &schurc));
  *inverse = (PetscBool)!SchurcShortfall(schurc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetKSP(PC pc, KSP *ksp)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, PETSC_FALSE, &schurc));
  PetscCall(FactorSolverCreate(pc, &schurc->core.factor));
  *ksp = schurc->core.factor.ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetMassKSP(PC pc, KSP *state, KSP *control)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, PETSC_FALSE, &schurc));
  for (int m = 0; m < 2; ++m) PetscCall(MassSolverCreate(pc, &schurc->core.mass[m]));
  if (state) *state = schurc->core.mass[0];
  if (control) *control = schurc->core.mass[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetInnerIterations(PC pc, PetscInt *most, PetscInt *total)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, PETSC_FALSE, &schurc));
  if (most) *most = schurc->core.factor.most;
  if (total) *total = schurc->core.factor.total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHints(PC pc, OptionItems PetscOptionsObject)
{
  const SystemHints *hints                  = &((PC_Schurc *)pc->data)->hints;
  PetscInt           sizes[MOST_FIELDS + 1] = {0}, count = MOST_FIELDS + 1, roles[ROLES];
  PetscReal          phi = hints->phi;
  PetscBool          given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsIntArray("-pc_schurc_field_sizes", "Sizes of fields stored one after another",
                                 "PCSchurcSetFieldSizes", sizes, &count, &given));
  if (given) PetscCall(PCSchurcSetFieldSizes(pc, count, sizes));
  PetscCall(PetscArraycpy(roles, hints->roles, ROLES));
  PetscCall(PetscOptionsInt("-pc_schurc_state_field", "The state's field; -1 to decide", "PCSchurcSetRoles",
                            roles[STATE], &roles[STATE], NULL));
  PetscCall(PetscOptionsInt("-pc_schurc_control_field", "The control's field; -1 to decide", "PCSchurcSetRoles",
                            roles[CONTROL], &roles[CONTROL], NULL));
  PetscCall(PetscOptionsInt("-pc_schurc_adjoint_field", "The adjoint's field; -1 to decide", "PCSchurcSetRoles",
                            roles[ADJOINT], &roles[ADJOINT], NULL));
  PetscCall(PCSchurcSetRoles(pc, roles[STATE], roles[CONTROL], roles[ADJOINT]));
  PetscCall(PetscOptionsReal("-pc_schurc_phi", "A regularization to use in place of the matrix's",
                             "PCSchurcSetRegularization", phi, &phi, &given));
  if (given) PetscCall(PCSchurcSetRegularization(pc, phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_Schurc(PC pc, OptionItems PetscOptionsObject)
{
  PC_Schurc *schurc = pc->data;
  PetscInt   method = schurc->method, schur = schurc->schur, solver = schurc->solver;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "schurc options");
  PetscCall(ReadChoice("-pc_schurc_method", "How the KKT system is solved", "PCSchurcSetMethod", methods, &method));
  PetscCall(ReadChoice("-pc_schurc_schur", "The Schur complement, or an approximation", "PCSchurcSetSchurType",
                       schur_types, &schur));
  PetscCall(ReadChoice("-pc_schurc_solver", "The solver for the factors", "PCSchurcSetSolver", solvers, &solver));
  PetscCall(PCSchurcSetMethod(pc, (PCSchurcMethod)method));
  PetscCall(PCSchurcSetSchurType(pc, (PCSchurcSchurType)schur));
  PetscCall(PCSchurcSetSolver(pc, (PCSchurcSolver)solver));
  PetscCall(ReadHints(pc, PetscOptionsObject));
  PetscCall(FactorSolverSetFromOptions(pc, schurc->solver, &schurc->core.factor, PetscOptionsObject));
  PetscOptionsHeadEnd();
  for (int m = 0; m < 2; ++m) {
    PetscCall(MassSolverCreate(pc, &schurc->core.mass[m]));
    PetscCall(KSPFollowPrefix(schurc->core.mass[m], (PetscObject)pc, "schurc_mass_"));
    PetscCall(KSPReadOptions(schurc->core.mass[m]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolverName(const PC_Schurc *schurc, const char **name)
{
  PetscBool chosen = PETSC_FALSE;
  PC        inner;

  PetscFunctionBegin;
  *name = solvers[schurc->ready ? schurc->core.factor.chosen : schurc->solver];
  if (schurc->ready) PetscCall(KSPHasChosenPC(schurc->core.factor.ksp, &chosen));
  if (chosen) PetscCall(KSPGetPC(schurc->core.factor.ksp, &inner));
  if (chosen) PetscCall(PCGetType(inner, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSystem(const System *system, PetscViewer viewer)
{
  static const char *const names[ROLES] = {"state", "control", "adjoint"};
  const PetscInt           count        = system->fields.count;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  phi: %g\n", (double)system->phi));
  if (count > 1)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  operator: %s%" PetscInt_FMT "x%" PetscInt_FMT " KKT system, fields from %s\n",
        system->schur_field < 0 ? "" : "Schur complement of a ", count, count, system->fields.split.origin));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  operator: Schur complement\n"));
  for (Role a = STATE; a < ROLES; ++a)
    if (system->roles.column[a] >= 0)
      PetscCall(
          PetscViewerASCIIPrintf(viewer,
                                 "    %s: field %" PetscInt_FMT ", %" PetscInt_FMT
                                 " unknowns, scaled by %+g; its equations are field %" PetscInt_FMT ", scaled by %+g\n",
                                 names[a], system->roles.column[a], system->fields.N[system->roles.column[a]],
                                 (double)system->column_scale[a], system->roles.row[a], (double)system->row_scale[a]));
  if (system->boundary.total)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    Dirichlet nodes in the matrix: %" PetscInt_FMT "\n",
                                     system->boundary.total));
  if (!system->symmetric)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    K is nonsymmetric: the complex factors are only a preconditioner, "
                                             "not an inverse, so the factor solver iterates on the real 2x2 system\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_Schurc(PC pc, PetscViewer viewer)
{
  const PC_Schurc *schurc = pc->data;
  const char      *solver;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolverName(schurc, &solver));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  method: %s, Schur complement: %s, solver: %s\n",
                                   methods[schurc->ready ? schurc->running : schurc->method],
                                   schur_types[schurc->schur], solver));
  if (!schurc->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewSystem(&schurc->core.system, viewer));
  if (SchurcShortfall(schurc))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  a preconditioner, not an inverse: %s\n", SchurcShortfall(schurc)));
  else if (schurc->core.system.symmetric)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the exact inverse, to the factor solver's tolerance\n"));
  PetscCall(KSPViewInner(schurc->core.factor.ksp, "factor solver", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
