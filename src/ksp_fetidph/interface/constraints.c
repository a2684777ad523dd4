#include "ksp_fetidph/interface/constraints.h"
#include "ksp_fetidph/interface/waves.h"

#define DEPENDENT       1e-8  /* a function of order 1 depends on earlier ones if they leave less of it */
#define LEAST_PIVOT     1e-12 /* squared, in a row of orthonormal columns: a smaller one is rounding */
#define LEAN_SUBDOMAINS 100   /* from which the coarse problem is worth thinning: see IsLean() */
#define TIE             1e-6 /* pivots this close in size count as equal, so that rounding does not choose between them */

/* E is rounded to multiples of 1 / E_GRID, since any averages near the intended ones serve as well. That makes E
   identical on classes that are translates of one another, so their subdomains can share factors exactly. The grid is
   irrational so that no simple fraction lies halfway between two of its points. */
#define E_GRID (1048576.0 * 0.7390851332151607)

/* The functions whose averages are constrained on one class, and the data they are built from. */
typedef struct {
  const Physics     *physics;
  const Sharing     *sharing;
  const Classes     *classes;
  PetscInt           first_subdomain;
  const PetscReal   *modes;   /* by shared unknown */
  PetscReal         *moments; /* likewise, or NULL */
  Waves              waves;
  const ClassBlocks *blocks;
  const PetscReal   *extra;       /* in those blocks, or NULL */
  PetscInt          *rows;        /* the shared unknowns of the class, then of any vertices it uses */
  PetscReal         *basis;       /* n rows and `rank` functions, by columns */
  PetscReal         *unexplained; /* each row's squared norm in the columns that have no pivot yet */
  PetscInt          *pivots;
  PetscInt           n, rank;
  PetscInt           used_modes; /* how many of the modes to constrain */
} ClassBasis;

static PetscReal *Column(const ClassBasis *b, PetscInt k)
{
  return b->basis + (size_t)k * (size_t)b->n;
}

static PetscReal Dot(PetscInt n, const PetscReal x[], const PetscReal y[])
{
  PetscReal sum = 0.0;

  for (PetscInt i = 0; i < n; ++i) sum += x[i] * y[i];
  return sum;
}

static void AddMultiple(PetscInt n, PetscReal factor, const PetscReal x[], PetscReal y[])
{
  for (PetscInt i = 0; i < n; ++i) y[i] += factor * x[i];
}

/* Keeps the function in the next column if it is independent of those before. */
static void Orthonormalize(ClassBasis *b)
{
  PetscReal *v = Column(b, b->rank), norm;

  for (int pass = 0; pass < 2; ++pass)
    for (PetscInt k = 0; k < b->rank; ++k) AddMultiple(b->n, -Dot(b->n, Column(b, k), v), Column(b, k), v);
  norm = PetscSqrtReal(Dot(b->n, v, v));
  if (!(norm > DEPENDENT * PetscSqrtReal((PetscReal)b->n))) return;
  for (PetscInt i = 0; i < b->n; ++i) v[i] /= norm;
  ++b->rank;
}

/* Builds an orthonormal basis, on b->rows, of the near-null space, of each translation times each moment, and of the
   waves. The translations are the first modes. */
static void BuildBasis(ClassBasis *b)
{
  const size_t modes = (size_t)b->physics->modes;

  b->rank = 0;
  for (size_t m = 0; m < (size_t)b->used_modes && b->rank < b->n; ++m) {
    for (PetscInt i = 0; i < b->n; ++i) Column(b, b->rank)[i] = b->modes[(size_t)b->rows[i] * modes + m];
    Orthonormalize(b);
  }
  for (size_t p = 0; b->moments && p < MOMENTS; ++p)
    for (size_t m = 0; m < (size_t)b->physics->components && b->rank < b->n; ++m) {
      for (PetscInt i = 0; i < b->n; ++i)
        Column(b, b->rank)[i] = b->modes[(size_t)b->rows[i] * modes + m] * b->moments[(size_t)b->rows[i] * MOMENTS + p];
      Orthonormalize(b);
    }
  for (size_t w = 0; w < b->waves.count && b->rank < b->n; ++w) {
    for (PetscInt i = 0; i < b->n; ++i)
      Column(b, b->rank)[i] = b->waves.weights[(size_t)b->rows[i] * b->waves.count + w];
    Orthonormalize(b);
  }
}

/* The row in first..end where columns from `done` on are largest, or -1 if they vanish there. */
static PetscInt LargestRow(const ClassBasis *b, PetscInt done, PetscInt first, PetscInt end)
{
  PetscReal largest = LEAST_PIVOT;
  PetscInt  best    = -1;

  for (PetscInt i = first; i < end; ++i) b->unexplained[i] = 0.0;
  for (PetscInt k = done; k < b->rank; ++k)
    for (PetscInt i = first; i < end; ++i) b->unexplained[i] += PetscSqr(Column(b, k)[i]);
  for (PetscInt i = first; i < end; ++i) {
    if (b->unexplained[i] <= largest * (1.0 + TIE)) continue;
    largest = b->unexplained[i];
    best    = i;
  }
  return best;
}

/* Recombines the columns so that row `pivot` becomes the `done`-th unit vector. Rotations keep the later ones
 * orthonormal. */
static void Pivot(ClassBasis *b, PetscInt done, PetscInt pivot)
{
  PetscReal *own = Column(b, done), inverse;

  for (PetscInt k = done + 1; k < b->rank; ++k) {
    PetscReal      *other  = Column(b, k);
    const PetscReal radius = PetscHypotReal(own[pivot], other[pivot]);
    const PetscReal c = radius > 0.0 ? own[pivot] / radius : 1.0, s = radius > 0.0 ? other[pivot] / radius : 0.0;

    for (PetscInt i = 0; i < b->n; ++i) {
      const PetscReal x = own[i];

      own[i]   = c * x + s * other[i];
      other[i] = c * other[i] - s * x;
    }
  }
  inverse = 1.0 / own[pivot];
  for (PetscInt i = 0; i < b->n; ++i) own[i] *= inverse;
  for (PetscInt k = 0; k < done; ++k) AddMultiple(b->n, -Column(b, k)[pivot], own, Column(b, k));
}

/* Pivots greedily on rows first..end, and returns the new count of pivots. */
static PetscInt ChoosePivots(ClassBasis *b, PetscInt done, PetscInt first, PetscInt end)
{
  for (; done < b->rank; ++done) {
    b->pivots[done] = LargestRow(b, done, first, end);
    if (b->pivots[done] < 0) break;
    Pivot(b, done, b->pivots[done]);
  }
  return done;
}

/* Stores the constraint of the class in the first `size` rows, whose pivots are b->pivots[from..end). */
static PetscErrorCode StoreConstraint(const ClassBasis *b, PetscInt size, PetscInt from, PetscInt end,
                                      PetscBool averages, Arena *arena, Constraint *constraint)
{
  const PetscInt primals = end - from, duals = size - primals;
  PetscInt       j = 0;

  PetscFunctionBegin;
  *constraint = (Constraint){.duals = duals, .primals = primals};
  PetscCall(ArenaAllocate(arena, size, &constraint->members));
  if (averages && duals && primals) PetscCall(ArenaAllocate(arena, duals * primals, &constraint->E));
  for (PetscInt i = 0; i < size; ++i) b->unexplained[i] = 0.0;
  for (PetscInt p = 0; p < primals; ++p) {
    constraint->members[duals + p]      = b->rows[duals ? b->pivots[from + p] : p];
    b->unexplained[b->pivots[from + p]] = 1.0;
  }
  for (PetscInt i = 0; i < size; ++i) {
    if (b->unexplained[i] != 0.0) continue;
    for (PetscInt p = 0; constraint->E && p < primals; ++p)
      constraint->E[p * duals + j] = PetscFloorReal(Column(b, p)[i] * E_GRID + 0.5) / E_GRID;
    constraint->members[j++] = b->rows[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddClassRows(ClassBasis *b, PetscInt c)
{
  for (PetscInt i = 0; i < ClassSize(b->classes, c); ++i) b->rows[b->n++] = ClassMembers(b->classes, c)[i];
}

static PetscInt CountExtra(const ClassBasis *b, PetscInt c)
{
  const PetscInt   n      = ClassSize(b->classes, c);
  const PetscReal *column = b->extra ? b->extra + b->blocks->start[c] : NULL;
  PetscInt         count  = 0;

  for (; column && count < n && Dot(n, column, column) > 0.0; column += n) ++count;
  return count;
}

static PetscErrorCode ConstrainAverages(ClassBasis *b, PetscInt c, Constraints *constraints)
{
  PetscFunctionBegin;
  b->n = 0;
  AddClassRows(b, c);
  BuildBasis(b);
  for (PetscInt k = 0, count = CountExtra(b, c); k < count && b->rank < b->n; ++k) {
    PetscCall(PetscArraycpy(Column(b, b->rank), b->extra + b->blocks->start[c] + k * b->n, b->n));
    Orthonormalize(b);
  }
  PetscCall(
      StoreConstraint(b, b->n, 0, ChoosePivots(b, 0, 0, b->n), PETSC_TRUE, &constraints->arena, &constraints->of[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Constrains a class by point values alone. It uses the vertices that all its sharers have, and makes unknowns of its
   own primal until every mode is fixed. A vertex is a class with no dual unknowns. */
static PetscErrorCode ConstrainPoints(ClassBasis *b, PetscInt c, const PetscBool is_vertex[], Constraints *constraints)
{
  const Classes *classes = b->classes;
  const PetscInt size = ClassSize(classes, c), own = ClassMembers(classes, c)[0], holder = classes->holder[c];
  PetscInt      *global, fixed;

  PetscFunctionBegin;
  b->n = 0;
  AddClassRows(b, c);
  for (PetscInt k = classes->start[holder]; k < classes->start[holder + 1]; ++k) {
    const PetscInt v = classes->list[k];

    if (is_vertex[v] &&
        SharingCountCommon(b->sharing, own, ClassMembers(classes, v)[0]) == SharingMultiplicity(b->sharing, own))
      AddClassRows(b, v);
  }
  PetscCall(PetscMalloc1(b->n - size, &global));
  for (PetscInt i = 0; i < b->n - size; ++i) global[i] = HaloGlobal(&b->sharing->halo, b->rows[size + i]);
  PetscCall(PetscSortIntWithArray(b->n - size, global, b->rows + size));
  PetscCall(PetscFree(global));
  BuildBasis(b);
  fixed = ChoosePivots(b, 0, size, b->n);
  PetscCall(StoreConstraint(b, size, fixed, ChoosePivots(b, fixed, 0, size), PETSC_FALSE, &constraints->arena,
                            &constraints->of[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether subdomain s is the lowest-numbered sharer of class c, or has a face in common with a lower-numbered sharer on
   which every mode is constrained. */
static PetscBool IsTiedToEarlier(const ClassBasis *b, const Constraints *constraints, PetscInt s, PetscInt c)
{
  const Classes *classes = b->classes;
  const PetscInt own = ClassMembers(classes, c)[0], number = b->first_subdomain + s;

  for (PetscInt k = classes->start[s]; k < classes->start[s + 1]; ++k) {
    const PetscInt face = ClassMembers(classes, classes->list[k])[0];

    if (constraints->of[classes->list[k]].primals < b->physics->modes ||
        SharingGetSharers(b->sharing, face)[0] == number)
      continue;
    if (SharingMultiplicity(b->sharing, face) == 2 && SharingCountCommon(b->sharing, face, own) == 2) return PETSC_TRUE;
  }
  return (PetscBool)(SharingGetSharers(b->sharing, own)[0] == number);
}

/* Drops constraints from edges and vertices whose sharers are all tied together by faces already. It keeps those that
   save the most iterations for their fill in the coarse factor: translations on edges with three sharers, as in a
   ragged partition, and on vertices with many, as at the corners of boxes. */
static PetscErrorCode RelaxTiedClasses(ClassBasis *b, PetscInt subdomains, Constraints *constraints)
{
  const Classes *classes    = b->classes;
  const PetscInt components = b->physics->components;
  PetscInt      *untied;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(b->sharing->halo.size, &untied));
  for (PetscInt s = 0; s < subdomains; ++s)
    for (PetscInt k = classes->start[s]; k < classes->start[s + 1]; ++k)
      if (!IsTiedToEarlier(b, constraints, s, classes->list[k])) untied[ClassMembers(classes, classes->list[k])[0]] = 1;
  PetscCall(HaloCombine(&b->sharing->halo, MPIU_INT, MPI_MAX, untied));
  for (PetscInt c = 0; c < classes->count; ++c) {
    const PetscInt first = ClassMembers(classes, c)[0], sharers = SharingMultiplicity(b->sharing, first);

    if (untied[first] || sharers == 2) continue;
    b->used_modes = (sharers == 3 && ClassSize(classes, c) > 2 * components) || sharers > 5 ? components : 0;

    PetscCall(ConstrainAverages(b, c, constraints));
  }
  PetscCall(PetscFree(untied));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstrainClasses(ClassBasis *b, Constraints *constraints)
{
  const PetscInt count = b->classes->count;
  PetscBool     *is_vertex;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&constraints->arena, count, &constraints->of));
  for (PetscInt c = 0; c < count; ++c) PetscCall(ConstrainAverages(b, c, constraints));
  if (constraints->augmentation != PC_FETIDPH_AUGMENTATION_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &is_vertex));
  for (PetscInt c = 0; c < count; ++c) is_vertex[c] = (PetscBool)!constraints->of[c].duals;
  for (PetscInt c = 0; c < count; ++c)
    if (!is_vertex[c]) PetscCall(ConstrainPoints(b, c, is_vertex, constraints));
  PetscCall(PetscFree(is_vertex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether to call RelaxTiedClasses(). With hundreds of the small subdomains that are the default in 3-D, constraining
   all rigid body modes on every class would make the coarse problem cost more than all the rest. */
static PetscBool IsLean(const Physics *physics, const FetiSettings *settings, const Subdomains *subdomains)
{
  return (PetscBool)(settings->augmentation == PC_FETIDPH_AUGMENTATION_AUTO && settings->cells == PETSC_DECIDE &&
                     physics->dimension == 3 && physics->modes > physics->components &&
                     subdomains->total >= LEAN_SUBDOMAINS);
}

PetscErrorCode ConstraintsCreate(const InterfaceFunctions *functions, const FetiSettings *settings,
                                 Constraints *constraints)
{
  const Physics        *physics      = functions->physics;
  const Subdomains     *subdomains   = functions->subdomains;
  const Sharing        *sharing      = functions->sharing;
  ClassBasis            b            = {.physics         = physics,
                                        .sharing         = sharing,
                                        .classes         = functions->classes,
                                        .modes           = functions->modes,
                                        .blocks          = functions->blocks,
                                        .extra           = functions->extra,
                                        .used_modes      = physics->modes,
                                        .first_subdomain = subdomains->first};
  PCFETIDPHAugmentation augmentation = settings->augmentation;
  size_t                rows = 0, columns = 0;

  PetscFunctionBegin;
  if (augmentation == PC_FETIDPH_AUGMENTATION_AUTO)
    augmentation = physics->dimension < 3 ? PC_FETIDPH_AUGMENTATION_MOMENTS : PC_FETIDPH_AUGMENTATION_RIGID_BODY;
  *constraints = (Constraints){.augmentation = augmentation, .lean = IsLean(physics, settings, subdomains)};
  for (PetscInt s = 0; s < subdomains->count; ++s)
    rows = PetscMax(rows, (size_t)(sharing->start[s + 1] - sharing->start[s]));
  for (PetscInt c = 0; b.extra && c < b.classes->count; ++c) columns = PetscMax(columns, (size_t)CountExtra(&b, c));
  if (augmentation == PC_FETIDPH_AUGMENTATION_PLANE_WAVES)
    PetscCall(WavesCreate(physics, subdomains, sharing, b.classes, &b.waves));
  columns += (size_t)physics->modes + MOMENTS * (size_t)physics->components + b.waves.count;
  PetscCall(PetscMalloc4(rows, &b.rows, rows * columns, &b.basis, rows, &b.unexplained, columns, &b.pivots));
  if (augmentation == PC_FETIDPH_AUGMENTATION_MOMENTS) {
    PetscCall(PetscMalloc1((size_t)sharing->halo.size * MOMENTS + 1, &b.moments));
    PetscCall(ClassesComputeMoments(subdomains, sharing, b.classes, physics->components, b.moments));
  }
  PetscCall(ConstrainClasses(&b, constraints));
  if (constraints->lean) PetscCall(RelaxTiedClasses(&b, subdomains->count, constraints));
  PetscCall(PetscFree(b.moments));
  PetscCall(PetscFree(b.waves.weights));
  PetscCall(PetscFree4(b.rows, b.basis, b.unexplained, b.pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsDestroy(Constraints *constraints)
{
  return ArenaClear(&constraints->arena);
}

PetscBool ConstraintEqual(const Constraint *a, const Constraint *b)
{
  if (a->duals != b->duals || a->primals != b->primals || !a->E != !b->E) return PETSC_FALSE;
  for (PetscInt k = 0; a->E && k < a->duals * a->primals; ++k)
    if (a->E[k] != b->E[k]) return PETSC_FALSE;
  return PETSC_TRUE;
}
