#include "pc_schurcomplex/check/residual.h"
#include "support/error.h"
#include "support/fingerprint.h"

#define NOISE      (4 * PETSC_MACHINE_EPSILON)
#define LEAST_SIZE 1e-290 /* whose reciprocal is finite */

PetscErrorCode ResidualMeterDestroy(ResidualMeter *meter)
{
  PetscFunctionBegin;
  PetscCall(TermsDestroy(&meter->terms));
  PetscCall(PetscFree(meter->saved));
  PetscCall(PetscFree(meter->own_size));
  PetscCall(VecDestroy(&meter->fixed_x));
  PetscCall(VecDestroy(&meter->lifted_b));
  *meter = (ResidualMeter){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResidualMeterUpdate(ResidualMeter *meter, const Fields *fields, const Boundary *boundary, Mat A,
                                   PetscBool transpose)
{
  uint64_t  fingerprint = transpose ? 1 : 0;
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(MatAddFingerprint(A, &fingerprint));
  current = (PetscBool)(meter->boundary && fingerprint == meter->fingerprint);
  PetscCall(AllOf(fields->comm, &current));
  if (current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResidualMeterDestroy(meter));
  PetscCall(TermsCreate(fields, A, transpose, &meter->terms));
  PetscCall(PetscMalloc1(ROLES * boundary->count, &meter->saved));
  if (boundary->count) PetscCall(PetscMalloc1(fields->rows, &meter->own_size)); /* of which few pages are touched */
  meter->boundary    = boundary;
  meter->fingerprint = fingerprint;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the fixed unknowns to `saved`, and finds the sizes of their terms in their own equations. */
static PetscErrorCode SaveFixed(ResidualMeter *meter, Vec x)
{
  const PetscBool    transpose = meter->terms.transpose;
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt n = 0; n < meter->boundary->count; ++n) {
    const FixedNode *node  = &meter->boundary->nodes[n];
    PetscScalar     *saved = meter->saved + ROLES * n;

    for (PetscInt k = 0; k < node->size; ++k) saved[k] = values[NodeUnknown(node, transpose, k)];
    for (PetscInt e = 0; e < node->size; ++e) {
      PetscReal size = 0.0;

      for (PetscInt k = 0; k < node->size; ++k)
        size += RoughAbs((transpose ? node->block[k][e] : node->block[e][k]) * saved[k]);
      meter->own_size[NodeEquation(node, transpose, e)] = size;
    }
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the fixed unknowns of x to the saved ones, or to zero. */
static PetscErrorCode PutFixed(const ResidualMeter *meter, PetscBool saved, Vec x)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(x, &values));
  for (PetscInt n = 0; n < meter->boundary->count; ++n) {
    const FixedNode *node = &meter->boundary->nodes[n];

    for (PetscInt k = 0; k < node->size; ++k)
      values[NodeUnknown(node, meter->terms.transpose, k)] = saved ? meter->saved[ROLES * n + k] : 0.0;
  }
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* lifted_b = b - A times the fixed unknowns. */
static PetscErrorCode Lift(ResidualMeter *meter, Vec b)
{
  const Terms *terms = &meter->terms;

  PetscFunctionBegin;
  if (!meter->fixed_x) PetscCall(FieldsCreateWholeVec(terms->fields, &meter->fixed_x));
  if (!meter->lifted_b) PetscCall(FieldsCreateWholeVec(terms->fields, &meter->lifted_b));
  PetscCall(PutFixed(meter, PETSC_TRUE, meter->fixed_x));
  PetscCall((terms->transpose ? MatMultTranspose : MatMult)(terms->A, meter->fixed_x, meter->lifted_b));
  PetscCall(VecAYPX(meter->lifted_b, -1.0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Four running maxima, since one would wait on itself. */
static PetscReal LargestOfField(const Fields *fields, PetscInt f, const PetscScalar x[])
{
  const PetscInt n = fields->n[f], run = fields->run[f], *position = fields->position[f];
  PetscReal      most[4] = {0.0};
  PetscInt       i       = 0;

  for (; run >= 0 && i + 4 <= n; i += 4)
    for (int k = 0; k < 4; ++k) most[k] = PetscMax(most[k], RoughAbs(x[run + i + k]));
  for (; i < n; ++i) most[i % 4] = PetscMax(most[i % 4], RoughAbs(x[position[i]]));
  return PetscMax(PetscMax(most[0], most[1]), PetscMax(most[2], most[3]));
}

PetscErrorCode LargestOfFields(const Fields *fields, Vec x, PetscReal largest[MOST_FIELDS])
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) largest[f] = f < fields->count ? LargestOfField(fields, f, values) : 0.0;
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, MOST_FIELDS, MPIU_REAL, MPI_MAX, fields->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What one pass over the rows reads and writes. The sums are of squares until it ends. */
typedef struct {
  const ResidualMeter *meter;
  const PetscScalar   *b;
  PetscScalar         *residual, *weights; /* may be NULL */
  PetscReal            largest[MOST_FIELDS];
  ResidualNorms        sums;
} Pass;

/* Up to TERM_ROWS equations of one field. Those past `count` are zero. */
typedef struct {
  PetscInt        count;
  const PetscInt *position;
  PetscScalar     load[TERM_ROWS], residual[TERM_ROWS];
  PetscReal       size[TERM_ROWS], weight[TERM_ROWS];
} Equations;

/* The loops over all TERM_ROWS are what the compiler turns into vector code. */
static void SubtractTerms(const Pass *pass, const Term terms[], Equations *e)
{
  for (PetscInt i = 0; i < e->count; ++i) e->load[i] = pass->b[e->position[i]];
  for (PetscInt i = e->count; i < TERM_ROWS; ++i) e->load[i] = 0.0;
  for (PetscInt i = 0; i < TERM_ROWS; ++i) {
    e->residual[i] = e->load[i];
    e->size[i]     = RoughAbs(e->load[i]) + LEAST_SIZE;
  }
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) {
    const Term      term  = terms[f];
    const PetscReal reach = PetscAbsReal(term.scale) * pass->largest[f];

    if (!term.product) continue;
    for (PetscInt i = 0; i < e->count; ++i) e->residual[i] -= term.scale * term.product[i];
    for (PetscInt i = 0; i < e->count; ++i) e->size[i] += reach * term.size[i];
  }
  for (PetscInt i = 0; i < TERM_ROWS; ++i) e->weight[i] = 1.0 / e->size[i];
}

static void StoreRow(const Pass *pass, const Equations *e, PetscInt i)
{
  const PetscBool noise = (PetscBool)(RoughAbs(e->residual[i]) * e->weight[i] <= NOISE);

  pass->residual[e->position[i]] = noise && !pass->meter->keep_noise ? 0.0 : e->residual[i];
  pass->weights[e->position[i]]  = e->size[i] > 2 * LEAST_SIZE ? e->weight[i] : 0.0;
}

/* Stores the rows if that is wanted, and leaves the fixed ones with no weight in the sums. */
static void SetFixedApart(Pass *pass, Equations *e)
{
  const char *fixed = FixedEquations(pass->meter);

  for (PetscInt i = 0; pass->residual && i < e->count; ++i) StoreRow(pass, e, i);
  for (PetscInt i = 0; fixed && i < e->count; ++i) {
    PetscReal relative;

    if (!fixed[e->position[i]]) continue;
    e->size[i] += pass->meter->own_size[e->position[i]];
    e->weight[i] = 1.0 / e->size[i];
    if (pass->residual) StoreRow(pass, e, i);
    relative = RoughAbs(e->residual[i]) * e->weight[i];
    if (relative > NOISE) pass->sums.fixed = PetscMax(pass->sums.fixed, relative);
    e->weight[i] = 0.0;
  }
}

/* Of the weighted values above `least`. NaN passes through, since it is multiplied and not dropped. */
static inline PetscReal SumOfSquares(PetscInt count, const PetscScalar values[], const PetscReal weight[],
                                     PetscReal scale, PetscReal least)
{
  PetscReal sum[4] = {0.0};
  PetscInt  i      = 0;

  for (; !least && i + 4 <= count; i += 4)
    for (int k = 0; k < 4; ++k) sum[k] += PetscSqr(scale * RoughAbs(values[i + k]) * weight[i + k]);
  for (; i < count; ++i) {
    const PetscReal value = scale * RoughAbs(values[i]) * weight[i];

    sum[i % 4] += value * value * (PetscReal)(value > least);
  }
  return sum[0] + sum[1] + sum[2] + sum[3];
}

static void AddEquations(Pass *pass, PetscInt a, PetscInt first, const Term terms[MOST_FIELDS])
{
  const Fields  *fields = pass->meter->terms.fields;
  ResidualNorms *sums   = &pass->sums;
  Equations      e;

  e.count = TermRows(fields, a, first);
  if (!e.count) return;
  e.position = fields->position[a] + first;
  SubtractTerms(pass, terms, &e);
  SetFixedApart(pass, &e);
  sums->residual[a] += SumOfSquares(e.count, e.residual, e.weight, 1.0, 0.0);
  for (PetscInt f = 0; f < MOST_FIELDS; ++f)
    if (terms[f].product)
      sums->term[a][f] += SumOfSquares(e.count, terms[f].product, e.weight, PetscAbsReal(terms[f].scale), 0.0);
  if (!pass->residual) return;
  sums->load[a] += SumOfSquares(e.count, e.load, e.weight, 1.0, 0.0);
  sums->above_noise[a] += SumOfSquares(e.count, e.residual, e.weight, 1.0, NOISE);
}

static PetscErrorCode PassOverRows(Terms *terms, Vec x, Pass *pass)
{
  const Fields *fields = terms->fields;
  PetscInt      most   = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < fields->count; ++a) most = PetscMax(most, fields->n[a]);
  PetscCall(TermsBegin(terms, x));
  for (PetscInt first = 0; first < most; first += TERM_ROWS) {
    Term block[MOST_FIELDS][MOST_FIELDS] = {{{0}}};

    terms->ops->compute(terms, first, block);
    for (PetscInt a = 0; a < fields->count; ++a) AddEquations(pass, a, first, block[a]);
  }
  PetscCall(TermsEnd(terms, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOverRanks(MPI_Comm comm, const ResidualNorms *sums, ResidualNorms *norms)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(sums, norms, (int)(sizeof(*sums) / sizeof(PetscReal)), MPIU_REAL, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(&sums->fixed, &norms->fixed, 1, MPIU_REAL, MPI_MAX, comm));
  for (PetscInt a = 0; a < MOST_FIELDS; ++a) {
    for (PetscInt f = 0; f < MOST_FIELDS; ++f) norms->term[a][f] = PetscSqrtReal(norms->term[a][f]);
    norms->load[a]        = PetscSqrtReal(norms->load[a]);
    norms->residual[a]    = PetscSqrtReal(norms->residual[a]);
    norms->above_noise[a] = PetscSqrtReal(norms->above_noise[a]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed unknowns that the free equations do not feel can stay in x. */
PetscErrorCode ResidualMeasure(ResidualMeter *meter, Vec b, Vec x, Vec residual, Vec weights, ResidualNorms *norms)
{
  const Fields *fields = meter->terms.fields;
  Pass          pass   = {.meter = meter};
  PetscBool     lift;

  PetscFunctionBegin;
  PetscCall(BoundaryLoadsFreeRows(meter->boundary, meter->terms.transpose, x, &lift));
  PetscCall(SaveFixed(meter, x));
  if (lift) PetscCall(Lift(meter, b));
  PetscCall(PutFixed(meter, PETSC_FALSE, x));
  PetscCall(LargestOfFields(fields, x, pass.largest));
  if (!lift) PetscCall(PutFixed(meter, PETSC_TRUE, x));
  PetscCall(VecGetArrayRead(lift ? meter->lifted_b : b, &pass.b));
  if (residual) PetscCall(VecGetArrayWrite(residual, &pass.residual));
  if (residual) PetscCall(VecGetArrayWrite(weights, &pass.weights));
  PetscCall(PassOverRows(&meter->terms, x, &pass));
  if (residual) PetscCall(VecRestoreArrayWrite(residual, &pass.residual));
  if (residual) PetscCall(VecRestoreArrayWrite(weights, &pass.weights));
  PetscCall(VecRestoreArrayRead(lift ? meter->lifted_b : b, &pass.b));
  if (lift) PetscCall(PutFixed(meter, PETSC_TRUE, x));
  PetscCall(SumOverRanks(fields->comm, &pass.sums, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
