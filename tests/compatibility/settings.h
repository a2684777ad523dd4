/* Gives a PC a setting in either of the two ways that a user can. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include "check.h"

typedef enum {
  BY_OPTION,
  BY_FUNCTION,
  WAYS
} Way;

typedef struct {
  const char *option;
  PetscErrorCode (*set)(PC pc, int value);
  const char *words[4];  /* the option's values */
  int         values[4]; /* the same for `set`, as the numbers that a compiled program passes */
} Setting;

/* Defines Call<function>(), for Setting.set. */
#define DEFINE_CALL(function, type)                                                                                    \
  static PetscErrorCode Call##function(PC pc, int value)                                                               \
  {                                                                                                                    \
    return function(pc, (type)value);                                                                                  \
  }

/* A KSP configured by `options`, whose PC then gets the setting's value of that `word`. It gets another value first, so
   that asking for the default has an effect too. */
PetscErrorCode CreateWithSetting(Mat A, const char options[], const Setting *setting, const char word[], Way way,
                                 KSP *ksp);

/* The types of a KSP and of its PC; NULL stands for any. */
PetscErrorCode ExpectTypes(KSP ksp, KSPType ksp_type, PCType pc_type);

/* The event must exist, and must have happened since PetscLogDefaultBegin(). */
PetscErrorCode ExpectLogged(const char name[]);

#endif
