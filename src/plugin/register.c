/* Registration, and the check that the plugin was built for the PETSc that is running. */
#include "feaij/feaij.h"
#include "ksp_fetidph/fetidph.h"
#include "multigrid/multigrid.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "shifted/factorization.h"
#include "shifted/presb.h"
#include "sys/events.h"

#if defined(PETSC_USE_COMPLEX)
  #define OUR_SCALARS   "complex"
  #define OTHER_SCALARS "real"
#else
  #define OUR_SCALARS   "real"
  #define OTHER_SCALARS "complex"
#endif
#define REBUILD "Rebuild schurc with PETSC_DIR set to the program's PETSc"

static PetscBool initialized = PETSC_FALSE;

/* Asks the running PETSc only through calls whose arguments mean the same in every build. */
static PetscErrorCode CheckBuild(void)
{
  PetscDataType scalar;
  size_t        index_size;
  PetscInt      major, minor;
  union {
    PetscBool value;
    int64_t   room;
  } found; /* PetscBool's size differs between versions */

  PetscFunctionBegin;
  PetscCall(PetscDataTypeFromString("scalar", &scalar, &found.value));
  PetscCheck(scalar == PETSC_SCALAR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "libschurc was built for " OUR_SCALARS " scalars, but this program's PETSc has " OTHER_SCALARS
             " scalars. " REBUILD);
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &index_size));
  PetscCheck(index_size == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "libschurc was built for %d-bit indices, but this program's PETSc has %d-bit indices. " REBUILD,
             8 * (int)sizeof(PetscInt), 8 * (int)index_size);
  PetscCall(PetscGetVersionNumber(&major, &minor, NULL, NULL));
  PetscCheck(major == PETSC_VERSION_MAJOR && minor == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "libschurc was built for PETSc %d.%d, but this program runs PETSc %d.%d. " REBUILD, PETSC_VERSION_MAJOR,
             PETSC_VERSION_MINOR, (int)major, (int)minor);
  PetscCheck(
      PETSC_COMM_WORLD != MPI_COMM_NULL, PETSC_COMM_SELF, PETSC_ERR_LIB,
      "The PETSc that libschurc was built for is not initialized: either PetscInitialize() has not been called, or the "
      "program uses another PETSc. Call it first, or rebuild schurc with PETSC_DIR set to the program's PETSc");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinalizePackage(void)
{
  initialized = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode SchurcInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckBuild());
  PetscCall(EventsRegister());
  PetscCall(FEAIJRegister());
  PetscCall(PCRegister(PCSCHURC, PCCreate_Schurc));
  PetscCall(PCRegister(PCFETIDPH, PCCreate_FETIDPH));
  PetscCall(KSPRegister(KSPFETIDPH, KSPCreate_FETIDPH));
  PetscCall(PCRegister(PCSCHURCPRESB, PCCreate_PRESB));
  PetscCall(PCRegister(PCSCHURCLDLT, PCCreate_LDLT));
  PetscCall(PCRegister(PCSCHURCMULTIGRID, PCCreate_Multigrid));
  PetscCall(KSPRegister(KSPSCHURCCOCG, KSPCreate_COCG));
  PetscCall(KSPRegister(KSPSCHURCGMRES, KSPCreate_MultigridGMRES));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  initialized = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from the library's file name. */
SCHURC_EXTERN PetscErrorCode PetscDLLibraryRegister_schurc(void);

PetscErrorCode PetscDLLibraryRegister_schurc(void)
{
  return SchurcInitializePackage();
}
