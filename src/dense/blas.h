/* Binds a declaration to a routine of PETSc's BLAS or LAPACK, with the case, suffix and underscore that it has there:

     extern void Getrf(...) REAL_ROUTINE(getrf, GETRF);

   PETSc declares only some routines, for its own scalar type, so ours have C names that cannot clash with those. After
   its other arguments, a Fortran routine takes the length of each string, as a size_t. */
#ifndef SCHURC_BLAS_H
#define SCHURC_BLAS_H

#include "compat.h"
#include <petscblaslapack.h>

#define LINKED_AS(symbol)           __asm__(PetscStringize(__USER_LABEL_PREFIX__) PetscStringize(symbol))
#define REAL_ROUTINE(name, NAME)    LINKED_AS(PETSCBLASREAL(name, NAME))
#define COMPLEX_ROUTINE(name, NAME) LINKED_AS(PETSCBLASCOMPLEX(name, NAME))

/* An integer that a routine only reads. */
typedef const PetscBLASInt *Size;

#endif
