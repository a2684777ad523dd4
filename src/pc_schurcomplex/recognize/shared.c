/* A system made of one symmetric K and one V throughout needs no search and no copy, only its fixed unknowns. */
#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/probe.h"
#include "mat/scaled.h"
#include "pc_schurcomplex/recognize/sources.h"
#include "pc_schurcomplex/recognize/survey.h"

/* What a row of K or V has beside its diagonal. */
typedef struct {
  PetscReal diagonal;
  RowKind   kind; /* ROW_PENALTY if the other entries are small enough for that */
} RowSummary;

/* Over the rows that are not fixed: the least diagonal entry, and the greatest that may be a penalty, negated. */
typedef struct {
  PetscReal least, minus_suspect;
} DiagonalRange;

static RowSummary SummarizeRow(const Rows *rows, PetscInt i)
{
  PetscReal diagonal = 0.0, largest = 0.0;

  for (int b = 0; b < rows->blocks; ++b)
    for (PetscInt k = rows->block[b].start[i]; k < rows->block[b].start[i + 1]; ++k) {
      const PetscReal value = PetscRealPart(rows->block[b].value[k]);

      if (b == 0 && rows->block[b].column[k] == i) diagonal = value;
      else largest = PetscMax(largest, PetscAbsReal(value));
    }
  return (RowSummary){diagonal, largest == 0.0                        ? ROW_LOCAL
                                : diagonal / PENALTY_RATIO >= largest ? ROW_PENALTY
                                                                      : ROW_COUPLED};
}

static PetscErrorCode AddNode(PetscInt i, PetscReal k, PetscReal v, System *system)
{
  const PetscReal phi = system->phi, cost = SystemHasControl(system) ? 0.0 : -v / phi;
  FixedNode       node = {.block = {{v, k, 0.0}, {k, cost, -v}, {0.0, -v, phi * v}}};

  NodeAddUnknown(&system->fields, &system->roles, STATE, i, &node);
  NodeAddUnknown(&system->fields, &system->roles, ADJOINT, i, &node);
  if (SystemHasControl(system)) NodeAddUnknown(&system->fields, &system->roles, CONTROL, i, &node);
  return BoundaryAppend(&system->boundary, &node);
}

/* A node is fixed where both K and V have only a diagonal. A diagonal entry that is not finite counts as zero. */
static PetscErrorCode ScanRows(const Mat aij[2], DiagonalRange range[2], System *system)
{
  Rows rows[2];

  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) PetscCall(RowsGet(aij[m], &rows[m]));
  range[0] = range[1] = (DiagonalRange){PETSC_MAX_REAL, 0.0};
  for (PetscInt i = 0; i < rows[0].count; ++i) {
    const RowSummary row[2] = {SummarizeRow(&rows[0], i), SummarizeRow(&rows[1], i)};
    const PetscBool  fixed  = (PetscBool)(row[0].kind == ROW_LOCAL && row[1].kind == ROW_LOCAL);

    if (fixed) PetscCall(AddNode(i, row[0].diagonal, row[1].diagonal, system));
    for (int m = 0; m < 2; ++m) {
      const PetscReal diagonal = isfinite(row[m].diagonal) ? row[m].diagonal : 0.0;

      if (!fixed || diagonal <= 0.0) range[m].least = PetscMin(range[m].least, diagonal);
      if (!fixed && row[m].kind != ROW_COUPLED) range[m].minus_suspect = PetscMin(range[m].minus_suspect, -diagonal);
    }
  }
  for (int m = 0; m < 2; ++m) PetscCall(RowsRestore(&rows[m]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 4, MPIU_REAL, MPI_MIN, system->fields.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether A is symmetric, with a positive diagonal that hides no penalty. MAT_SYMMETRIC is believed, since the system
   has A on both sides of its diagonal: a flag that lies only makes a transposed solve iterate. */
static PetscErrorCode IsPlain(Mat aij, const DiagonalRange *range, PetscBool *plain)
{
  PetscBool known, flagged;

  PetscFunctionBegin;
  *plain = (PetscBool)(range->least > 0.0 && -range->minus_suspect / PENALTY_RATIO < range->least);
  PetscCall(MatIsSymmetricKnown(aij, &known, &flagged));
  if (*plain && !(known && flagged)) PetscCall(MatProbeSymmetry(aij, plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's matrix may know its elements or subdomains, so it is preferred to its copy if it takes our vectors. */
static PetscErrorCode TakeBlock(Mat given, Mat aij, Mat *block)
{
  VecType vectors;

  PetscFunctionBegin;
  PetscCall(MatFindVecType(given, &vectors));
  *block = IsOrdinaryVecType(vectors) ? given : aij;
  PetscCall(PetscObjectReference((PetscObject)*block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeBlocks(Mat K, Mat V, const Mat aij[2], System *system)
{
  PetscFunctionBegin;
  PetscCall(TakeBlock(K, aij[0], &system->K));
  PetscCall(TakeBlock(V, aij[1], &system->V));
  system->M = SystemHasControl(system) ? system->V : NULL;
  PetscCall(PetscObjectReference((PetscObject)system->M));
  for (Role a = STATE; a < ROLES; ++a) system->row_scale[a] = system->column_scale[a] = 1.0;
  system->symmetric = system->boundary.isolated = PETSC_TRUE;
  PetscCall(BoundaryFinish(&system->fields, &system->boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromSharedBlocks(Mat K, Mat V, PetscReal phi, System *system)
{
  const char *const names[2] = {"K", "V"};
  PetscBool         plain    = PETSC_TRUE;
  DiagonalRange     range[2];
  Mat               aij[2];

  PetscFunctionBegin;
  system->phi = phi;
  for (int m = 0; m < 2; ++m) {
    PetscCall(MatGetAsAIJ(m ? V : K, names[m], &aij[m]));
    PetscCall(MatCheckReal(aij[m], names[m]));
  }
  PetscCall(ScanRows(aij, range, system));
  for (int m = 0; m < 2 && plain; ++m) PetscCall(IsPlain(aij[m], &range[m], &plain));
  PetscCall(plain ? TakeBlocks(K, V, aij, system) : BoundaryDestroy(&system->boundary));
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&aij[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the nest is [V 0 K; 0 phi V -V; K -V 0] with views of one K and one V, as from SchurcCreateKKT(). */
static PetscErrorCode ReadNest(Mat A, Mat *K, Mat *V, PetscReal *phi, PetscBool *standard)
{
  const PetscScalar expected[ROLES][ROLES] = {{1, 0, 1}, {0, 1, -1}, {1, -1, 0}};
  PetscInt          rows, columns;
  Mat             **blocks;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  *standard = (PetscBool)(rows == ROLES && columns == ROLES && blocks[STATE][STATE] && blocks[ADJOINT][STATE]);
  if (!*standard) PetscFunctionReturn(PETSC_SUCCESS);
  *V = blocks[STATE][STATE];
  *K = blocks[ADJOINT][STATE];
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      const PetscBool stiffness = (PetscBool)(a != b && a != CONTROL && b != CONTROL);
      const Mat       wanted    = expected[a][b] == 0.0 ? NULL : stiffness ? *K : *V;
      Mat             base      = NULL;
      PetscScalar     scale     = 0.0;

      if (blocks[a][b]) PetscCall(MatUnwrapScaled(blocks[a][b], &base, &scale));
      if (a == CONTROL && b == CONTROL) *phi = PetscRealPart(scale);
      if (base != wanted || scale != (a == CONTROL && b == CONTROL ? *phi : expected[a][b])) *standard = PETSC_FALSE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromSharedNest(const PetscInt wanted[ROLES], System *system)
{
  const Fields *fields = &system->fields;
  PetscBool     standard;
  PetscReal     phi = 0.0;
  Mat           K = NULL, V = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)fields->A, MATNEST, &standard));
  for (Role a = STATE; a < ROLES; ++a) {
    standard             = (PetscBool)(standard && (wanted[a] == PETSC_DECIDE || wanted[a] == (PetscInt)a));
    system->roles.row[a] = system->roles.column[a] = (PetscInt)a;
  }
  if (standard) PetscCall(ReadNest(fields->A, &K, &V, &phi, &standard));
  if (standard && phi > 0.0 && fields->split.of_nest) PetscCall(SystemFromSharedBlocks(K, V, phi, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
