/* Every difference between the PETSc versions that schurc supports. */
#ifndef SCHURC_COMPAT_H
#define SCHURC_COMPAT_H

#include <schurc.h>

#if !defined(PETSC_USE_REAL_DOUBLE) || !defined(PETSC_HAVE_COMPLEX)
  #error "schurc needs a double precision PETSc whose C compiler has complex numbers"
#endif
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
  #error "Fast math would remove schurc's checks for NaN and Inf: end the compiler's flags with -fno-fast-math"
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems  OptionItems;
#endif

#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*MatOperationPointer)(void);
#else
typedef PetscErrorCodeFn *MatOperationPointer;
#endif

/* A container's destructor is declared as Destroy(ContextArgument argument) and finds its data by ContextOf(). */
#if PETSC_VERSION_LT(3, 23, 0)
typedef void *ContextArgument;
  #define ContextOf(argument)    (argument)
  #define ContainerSetDestructor PetscContainerSetUserDestroy
#else
  #if PETSC_VERSION_LT(3, 25, 0)
typedef void            **ContextArgument;
  #else
typedef void *ContextArgument;
  #endif
  #define ContextOf(argument)    (*(void **)(argument))
  #define ContainerSetDestructor PetscContainerSetCtxDestroy
#endif

/* What destroys the context of a KSP's convergence test. */
#if PETSC_VERSION_LT(3, 24, 0)
typedef PetscErrorCode TestContextDestructor(void *);
#else
typedef PetscCtxDestroyFn TestContextDestructor;
#endif

/* A PETSc without MUMPS may not declare these, and nothing calls them there. */
#if !defined(PETSC_HAVE_MUMPS)
  #define MatMumpsGetIcntl(F, index, value)  ((void)(F), *(value) = 0, PETSC_ERR_SUP)
  #define MatMumpsGetInfog(F, index, value)  ((void)(F), *(value) = 0, PETSC_ERR_SUP)
  #define MatMumpsGetRinfog(F, index, value) ((void)(F), *(value) = 0, PETSC_ERR_SUP)
  #define MatMumpsSetIcntl(F, index, value)  ((void)(F), PETSC_ERR_SUP)
#endif

/* From 3.26 on the older names still compile, but raise an error. PETSC_VERSION_LT() would take every snapshot
   of 3.25's development for that version. */
#if PETSC_VERSION_MAJOR == 3 && PETSC_VERSION_MINOR < 26
  #define KSPOrthogonalizationSet                 KSPGMRESSetOrthogonalization
  #define KSPOrthogonalizationModifiedGramSchmidt KSPGMRESModifiedGramSchmidtOrthogonalization
#endif

/* Fills a vector with Inf, PETSc's mark of a failed solve. */
#if PETSC_VERSION_LT(3, 22, 0)
  #define VecMarkFailed(x) VecSet(x, INFINITY) /* VecSetInf() leaves the cached norms as they were */
#else
  #define VecMarkFailed(x) VecFlag(x, 1)
#endif

/* The vector of a MATDIAGONAL. Older versions have no such type, so nothing calls these there. */
#if PETSC_VERSION_LT(3, 20, 0)
  #define MATDIAGONAL                             "diagonal"
  #define MatDiagonalGetDiagonal(A, diagonal)     PETSC_ERR_SUP
  #define MatDiagonalRestoreDiagonal(A, diagonal) PETSC_ERR_SUP
#endif

/* The address of the flag, in matimpl.h, that an AIJ matrix without preallocation keeps its entries in a hash table. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define MatHashFlag(A) (&(PetscBool){PETSC_FALSE})
#else
  #define MatHashFlag(A) (&(A)->hash_active)
#endif

#endif
