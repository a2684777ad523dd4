#include "sys/inner.h"
#include "sys/attach.h"

static const char key[] = "schurc_defaults";

/* The types that schurc last set, for the KSP and for its PC. A different type is the user's. */
typedef struct {
  char      type[2][64];
  PetscBool named[2]; /* by an option, even if equal to the default */
} Defaults;

static PetscErrorCode DefaultsDestroy(ContextArgument argument)
{
  Defaults *defaults = ContextOf(argument);

  return PetscFree(defaults);
}

PetscErrorCode KSPFollowPrefix(KSP ksp, PetscObject parent, const char suffix[])
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptionsPrefix(parent, &prefix));
  PetscCall(KSPSetOptionsPrefix(ksp, prefix));
  PetscCall(KSPAppendOptionsPrefix(ksp, suffix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreateInner(PetscObject parent, const char suffix[], KSPType ksp_type, PCType pc_type, KSP *ksp)
{
  Defaults    *defaults;
  PetscOptions options;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(parent), ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectGetOptions(parent, &options));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, parent, 1));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)pc, parent, 1));
  PetscCall(KSPFollowPrefix(*ksp, parent, suffix));
  PetscCall(PetscNew(&defaults));
  PetscCall(Attach((PetscObject)*ksp, key, defaults, DefaultsDestroy));
  PetscCall(KSPSetDefaults(*ksp, ksp_type, pc_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPReadOptions(KSP ksp)
{
  static const char *const names[2] = {"-ksp_type", "-pc_type"};
  Defaults                *defaults;
  PetscOptions             options;
  const char              *prefix;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)ksp, key, &defaults));
  PetscCall(PetscObjectGetOptions((PetscObject)ksp, &options));
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  for (int t = 0; t < 2; ++t)
    if (!defaults->named[t]) PetscCall(PetscOptionsHasName(options, prefix, names[t], &defaults->named[t]));
  PetscCall(KSPSetFromOptions(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsChosen(KSP ksp, int which, PetscBool *chosen)
{
  Defaults   *defaults;
  const char *type;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)ksp, key, &defaults));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectGetType(which ? (PetscObject)pc : (PetscObject)ksp, &type));
  *chosen = (PetscBool)(defaults->named[which] || (type && strcmp(type, defaults->type[which]) != 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPHasChosenPC(KSP ksp, PetscBool *chosen)
{
  return IsChosen(ksp, 1, chosen);
}

PetscErrorCode KSPHasChosenType(KSP ksp, KSPType type, PetscBool *chosen)
{
  PetscFunctionBegin;
  PetscCall(IsChosen(ksp, 0, chosen));
  if (*chosen) PetscCall(PetscObjectTypeCompare((PetscObject)ksp, type, chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetDefaults(KSP ksp, KSPType ksp_type, PCType pc_type)
{
  const char *const types[2] = {ksp_type, pc_type};
  Defaults         *defaults;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)ksp, key, &defaults));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int t = 1; t >= 0; --t) { /* the PC first, since a KSP may give one that has no type its own */
    PetscBool chosen;

    PetscCall(IsChosen(ksp, t, &chosen));
    if (chosen || !types[t]) continue;
    PetscCall(t ? PCSetType(pc, pc_type) : KSPSetType(ksp, ksp_type));
    PetscCall(PetscStrncpy(defaults->type[t], types[t], sizeof(defaults->type[t])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPGetWorstReason(KSP ksp, KSPConvergedReason *reason)
{
  int worst;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(ksp, reason));
  worst = (int)*reason;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)ksp)));
  *reason = (KSPConvergedReason)worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPViewInner(KSP ksp, const char title[], PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s:\n", title));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
