/* Reads K and V out of the matrix, and checks every other block against them with one probe. */
#include "pc_schurcomplex/recognize/attempt.h"
#include "pc_schurcomplex/recognize/sources.h"

#define MOST_ATTEMPTS 3

/* In a KKT system some equation involves more than one field. */
static PetscBool FieldsAreCoupled(const Survey *survey)
{
  for (PetscInt a = 0; a < MOST_FIELDS; ++a) {
    int blocks = 0;

    for (PetscInt b = 0; b < MOST_FIELDS; ++b) blocks += survey->weight[a][b] > 0.0;
    if (blocks > 1) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode CheckShape(Recognizer *r)
{
  const Roles    *roles  = &r->system->roles;
  const Fields   *fields = &r->system->fields;
  const PetscInt *N      = fields->N;

  PetscFunctionBegin;
  r->system->refusal.invalid = (PetscBool)!FieldsAreCoupled(r->survey);
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      const PetscInt row = roles->row[a], column = roles->column[b];

      if (row < 0 || column < 0) continue;
      if ((a == b || (a != CONTROL && b != CONTROL)) && N[row] != N[column])
        PetscCall(Refuse(r, a, b,
                         "is %" PetscInt_FMT " x %" PetscInt_FMT " but must be square: the blocks are of unequal size",
                         N[row], N[column]));
      if (!BlockIsExpected(fields->count, a, b) || r->survey->weight[row][column] > 0.0) continue;
      if (a == b && a == CONTROL && !Refused(r)) r->system->refusal.invalid = PETSC_TRUE;
      PetscCall(Refuse(
          r, a, b, a == b && a != STATE ? "is zero: the regularization phi must be positive and finite" : "is zero"));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindBoundary(Recognizer *r)
{
  System *system = r->system;

  PetscFunctionBegin;
  PetscCall(SurveyFindBoundary(r->survey, r->blocks, &system->roles, &system->boundary));
  if (!system->boundary.regular)
    PetscCall(
        Refuse(r, ADJOINT, STATE,
               "leaves the matrix singular at a Dirichlet node: put a nonzero on the diagonal of each field there"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunProbes(Recognizer *r)
{
  const System *system = r->system;
  const Fields *fields = &system->fields;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscCall(FieldsCreateVec(fields, f, &r->probe[f]));
    PetscCall(VecSetProbe(r->probe[f], 0));
    PetscCall(ZeroFixed(fields, f, system->boundary.fixed_column, r->probe[f]));
  }
  PetscCall(BlocksMultiply(r->blocks, r->probe, r->product));
  for (PetscInt a = 0; a < fields->count; ++a)
    for (PetscInt b = 0; b < fields->count; ++b)
      PetscCall(ZeroFixed(fields, a, system->boundary.fixed_row, r->product[a][b]));
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      PetscReal norm = 0.0;

      if (!BlockIsExpected(fields->count, a, b)) PetscCall(VecNorm(Product(r, a, b), NORM_INFINITY, &norm));
      if (norm != 0.0) PetscCall(Refuse(r, a, b, "must be zero, and is not"));
    }
  for (int w = 0; w < 2; ++w) PetscCall(FieldsCreateVec(fields, system->roles.column[STATE], &r->work[w]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What rounding errors in `product`, of K or its transpose, are proportional to. A row of K^T may be far larger than
   its diagonal, and a row far below the rest is known only to their rounding errors. */
static PetscErrorCode FindRoundingSizes(Mat K, Vec product, Vec sizes)
{
  PetscReal most;

  PetscFunctionBegin;
  PetscCall(MatGetRowSizes(K, sizes));
  PetscCall(VecMax(sizes, NULL, &most));
  PetscCall(VecShift(sizes, 1e-14 * most));
  PetscCall(VecPointwiseMaxAbs(sizes, sizes, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint equation has K^T; or K itself, as when one matrix with unit rows serves both equations. The complex
   factors hold for any K that is the same in both. */
static PetscErrorCode FindStiffness(Recognizer *r)
{
  System         *system = r->system;
  const PetscInt  row = system->roles.row[ADJOINT], column = system->roles.column[STATE];
  const PetscReal sign = Sign(r, ADJOINT, STATE);
  /* Without one, the transpose of a skew K would pass for a multiple of K. */
  const PetscBool has_diagonal =
      (PetscBool)(PetscAbsReal(r->survey->trace[row][column]) > EXACT_MISMATCH * r->survey->weight[row][column]);
  const Vec expected = r->work[0], sizes = r->work[1];
  Fit       fit;

  PetscFunctionBegin;
  r->multiple[ADJOINT][STATE] = sign;
  PetscCall(ExtractBlock(r, ADJOINT, STATE, sign, PETSC_TRUE, &system->K));
  PetscCall(VecAXPBY(expected, sign, 0.0, Product(r, ADJOINT, STATE)));
  PetscCall(FindRoundingSizes(system->K, expected, sizes));
  PetscCall(FitVectors(Product(r, STATE, ADJOINT), expected, sizes, &fit));
  r->multiple[STATE][ADJOINT] = PetscRealPart(fit.factor);
  system->symmetric           = (PetscBool)(fit.mismatch <= EXACT_MISMATCH && has_diagonal);
  if (system->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMultTranspose(system->K, Probe(r, STATE), expected));
  PetscCall(FindRoundingSizes(system->K, expected, sizes));
  PetscCall(FitBlock(r, STATE, ADJOINT, expected, sizes, "the transpose of the (adjoint, state) block K"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An observation may be singular or indefinite, but not if the control's cost is the same matrix. */
static PetscErrorCode CheckControlCost(Recognizer *r)
{
  const System *system = r->system;
  Fit           fit;

  PetscFunctionBegin;
  if (!SystemHasControl(system) || system->boundary.control_differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetRowSizes(system->V, r->work[0]));
  PetscCall(FitVectors(Product(r, CONTROL, CONTROL), Product(r, STATE, STATE), r->work[0], &fit));
  r->system->refusal.invalid = (PetscBool)(fit.mismatch <= EXACT_MISMATCH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindMass(Recognizer *r)
{
  System   *system = r->system;
  PetscReal least;
  Fit       fit;

  PetscFunctionBegin;
  r->multiple[STATE][STATE] = Sign(r, STATE, STATE);
  PetscCall(ExtractBlock(r, STATE, STATE, Sign(r, STATE, STATE), PETSC_TRUE, &system->V));
  PetscCall(FieldsCreateVec(&system->fields, system->roles.row[STATE], &r->mass_diagonal));
  PetscCall(FieldsCreateVec(&system->fields, system->roles.row[STATE], &r->mass_product));
  PetscCall(MatGetDiagonal(system->V, r->mass_diagonal));
  PetscCall(VecMin(r->mass_diagonal, NULL, &least));
  if (least <= 0.0) PetscCall(CheckControlCost(r));
  if (least == 0.0)
    PetscCall(
        Refuse(r, STATE, STATE,
               "has zeros on its diagonal, so V is singular: observation on part of the domain is not supported"));
  if (least < 0.0) PetscCall(Refuse(r, STATE, STATE, "has diagonal entries of both signs, so V is indefinite"));
  PetscCall(ZeroFixedRows(r, STATE, r->mass_diagonal));
  PetscCall(MatMultTranspose(system->V, Probe(r, STATE), r->mass_product));
  PetscCall(FitVectors(Product(r, STATE, STATE), r->mass_product, r->mass_diagonal, &fit));
  if (!(fit.mismatch <= NEAR_MISMATCH)) PetscCall(Refuse(r, STATE, STATE, "is not symmetric"));
  else if (fit.mismatch > EXACT_MISMATCH) system->approximation = "V is symmetric only to a few digits";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V takes the size of the coupling, so that phi is the user's whatever factor the cost has. */
static PetscErrorCode ScaleMass(Recognizer *r, PetscReal scale)
{
  System         *system = r->system;
  const PetscBool shared = (PetscBool)(system->M == system->V);

  PetscFunctionBegin;
  if (PetscAbsReal(scale - 1.0) <= 4 * PETSC_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
  r->multiple[STATE][STATE] /= scale;
  PetscCall(ExtractBlock(r, STATE, STATE, 1.0 / r->multiple[STATE][STATE], PETSC_TRUE, &system->V));
  if (!shared) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&system->M));
  PetscCall(PetscObjectReference((PetscObject)system->V));
  system->M = system->V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each block's multiple is its row's scale times its column's, and phi is what remains in the block of the cost. */
static PetscErrorCode FindScales(Recognizer *r)
{
  System    *system = r->system;
  PetscReal *row = system->row_scale, *column = system->column_scale;
  const Role cost = SystemHasControl(system) ? CONTROL : ADJOINT;

  PetscFunctionBegin;
  column[STATE]   = 1.0;
  row[STATE]      = r->multiple[STATE][STATE];
  row[ADJOINT]    = r->multiple[ADJOINT][STATE];
  column[ADJOINT] = r->multiple[STATE][ADJOINT] / row[STATE];
  if (cost == CONTROL) {
    column[CONTROL] = -r->multiple[ADJOINT][CONTROL] / row[ADJOINT];
    row[CONTROL]    = -r->multiple[CONTROL][ADJOINT] / column[ADJOINT];
    system->phi     = r->multiple[CONTROL][CONTROL] / (row[CONTROL] * column[CONTROL]);
  } else system->phi = -row[ADJOINT] * column[ADJOINT] / r->multiple[ADJOINT][ADJOINT];
  system->refusal.invalid = (PetscBool) !(system->phi > 0.0 && system->phi < PETSC_MAX_REAL);
  if (system->refusal.invalid)
    PetscCall(Refuse(r, cost, cost, "gives phi = %g: the regularization phi must be positive and finite",
                     (double)system->phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempt(Recognizer *r)
{
  PetscErrorCode (*const stages[])(Recognizer *) = {CheckShape, FindBoundary, RunProbes, FindStiffness, FindMass};
  PetscReal mass_scale                           = 1.0;

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(stages) && !Refused(r); ++s) PetscCall(stages[s](r));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  if (SystemHasControl(r->system)) PetscCall(RecognizeControl(r, &mass_scale));
  else
    PetscCall(FitBlock(r, ADJOINT, ADJOINT, r->mass_product, r->mass_diagonal,
                       "the (state, state) block V; control or observation on part of the domain is not supported"));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScaleMass(r, mass_scale));
  PetscCall(FindScales(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecognizerDestroy(Recognizer *r)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < MOST_FIELDS; ++a) {
    PetscCall(VecDestroy(&r->probe[a]));
    for (PetscInt b = 0; b < MOST_FIELDS; ++b) PetscCall(VecDestroy(&r->product[a][b]));
  }
  for (int w = 0; w < 2; ++w) PetscCall(VecDestroy(&r->work[w]));
  PetscCall(VecDestroy(&r->control_diagonal));
  PetscCall(VecDestroy(&r->control_product));
  PetscCall(VecDestroy(&r->mass_diagonal));
  PetscCall(VecDestroy(&r->mass_product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If every attempt fails, the likeliest one's refusal stands. */
static PetscErrorCode TryRoles(const Blocks *blocks, const Survey *survey, const PetscInt wanted[ROLES], System *system)
{
  Refusal        first = {"The roles given do not fit the fields: number the fields from 0, and give each "
                                 "role a different one. A system of two fields has no control",
                          PETSC_TRUE};
  Roles          ranked[MOST_ASSIGNMENTS];
  const PetscInt count = SurveyRankRoles(survey, &system->fields, wanted, ranked);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < PetscMin(count, system->fields.count == 2 ? 1 : MOST_ATTEMPTS); ++k) {
    Recognizer r = {.blocks = blocks, .survey = survey, .system = system};

    system->roles   = ranked[k];
    system->refusal = (Refusal){0};
    PetscCall(Attempt(&r));
    PetscCall(RecognizerDestroy(&r));
    if (!Refused(&r)) PetscFunctionReturn(PETSC_SUCCESS);
    if (!k) first = system->refusal;
    PetscCall(SystemClearBlocks(system));
  }
  system->refusal = first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromEntries(Mat A, DM dm, const PetscInt wanted[ROLES], System *system)
{
  Blocks         blocks;
  Survey         survey = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  error = BlocksCreate(&system->fields, A, dm, &blocks);
  if (!error) error = SurveyCreate(&blocks, &survey);
  if (!error) error = TryRoles(&blocks, &survey, wanted, system);
  PetscCall(SurveyDestroy(&survey));
  PetscCall(BlocksDestroy(&blocks)); /* even after an error, since it holds the user's matrices open */
  PetscCall(error);
  PetscCall(BoundaryProbeIsolation(&system->fields, &system->boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
