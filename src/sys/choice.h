/* Settings that take one of a list of names, held in an array. */
#ifndef SCHURC_CHOICE_H
#define SCHURC_CHOICE_H

#include "compat.h"

#define ReadChoice(option, text, setter, names, value)                                                                 \
  PetscOptionsEList(option, text, setter, names, (PetscInt)PETSC_STATIC_ARRAY_LENGTH(names), (names)[*(value)], value, \
                    NULL)

#define CheckEnum(object, value, names)                                                                                \
  PetscCheck((size_t)(value) < PETSC_STATIC_ARRAY_LENGTH(names), PetscObjectComm((PetscObject)(object)),               \
             PETSC_ERR_ARG_OUTOFRANGE, "%d is not one of the " #names ": use a constant from schurc.h", (int)(value))

#endif
