#include "settings.h"

PetscErrorCode CreateWithSetting(Mat A, const char options[], const Setting *setting, const char word[], Way way,
                                 KSP *ksp)
{
  size_t k = 0;
  PC     pc;

  PetscFunctionBegin;
  while (k < PETSC_STATIC_ARRAY_LENGTH(setting->words) && setting->words[k] && strcmp(setting->words[k], word) != 0)
    ++k;
  Expect(k < PETSC_STATIC_ARRAY_LENGTH(setting->words) && setting->words[k], "%s has no value %s", setting->option,
         word);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s %s, by %s\n", setting->option, word,
                        way == BY_OPTION ? "option" : "function"));
  PetscCall(CreateKSP(A, options, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(setting->set(pc, setting->values[k ? 0 : 1]));
  if (way == BY_FUNCTION) PetscCall(setting->set(pc, setting->values[k]));
  else {
    PetscCall(PetscOptionsSetValue(NULL, setting->option, word));
    PetscCall(PCSetFromOptions(pc));
    PetscCall(PetscOptionsClearValue(NULL, setting->option));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectTypes(KSP ksp, KSPType ksp_type, PCType pc_type)
{
  const char *types[2];
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetType(ksp, &types[0]));
  PetscCall(PCGetType(pc, &types[1]));
  Expect(!ksp_type || !strcmp(types[0], ksp_type), "The KSP is %s, not %s", types[0], ksp_type);
  Expect(!pc_type || !strcmp(types[1], pc_type), "The PC is %s, not %s", types[1], pc_type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectLogged(const char name[])
{
  PetscEventPerfInfo info;
  PetscLogEvent      event;

  PetscFunctionBegin;
  PetscCall(PetscLogEventGetId(name, &event));
  Expect(event >= 0, "There is no event %s", name);
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  Expect(info.count > 0, "The event %s never happened", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
