#include "options.h"

static const struct {
  const char *name, *help;
} input_options[INPUT_COUNT] = {
    [INPUT_V]           = {"-V", "File of the mass matrix"},
    [INPUT_K]           = {"-K", "File of the stiffness matrix"},
    [INPUT_R]           = {"-R", "File of the control's cost, which phi multiplies; V by default"},
    [INPUT_Q]           = {"-Q", "File of the observation, or of the Hessian by the state; V by default"},
    [INPUT_B]           = {"-B", "File of B in K y - B u = d; V by default"},
    [INPUT_N]           = {"-N", "File of the Hessian by control and state; zero by default"},
    [INPUT_D]           = {"-D", "File of D in K y - B u - D lambda = d; zero by default"},
    [INPUT_TARGET]      = {"-target", "File of the target state"},
    [INPUT_SOURCE]      = {"-source", "File of d in K y - B u = d; zero by default"},
    [INPUT_RHS]         = {"-rhs", "File of the whole right-hand side (f, g, d), in place of -target and -source"},
    [INPUT_INITIAL]     = {"-initial", "With -steps, file of the state at time 0; zero by default"},
    [INPUT_COORDINATES] = {"-coordinates", "File of the nodes, one a row, for the rigid body modes of elasticity"},
};

const char *InputName(Input input)
{
  return input_options[input].name + 1;
}

PetscBool OptionsAreGeneral(const Options *options)
{
  for (int input = INPUT_R; input < MATRIX_COUNT; input++)
    if (options->inputs[input][0]) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode ReadRegularizations(char *words[], Options *options)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < options->phi_count; i++) {
    char *end;

    options->phi[i] = (PetscReal)strtod(words[i], &end);
    PetscCheck(*end == '\0' && options->phi[i] > 0 && !PetscIsInfOrNanReal(options->phi[i]), PETSC_COMM_WORLD,
               PETSC_ERR_ARG_OUTOFRANGE, "-phi: '%s' is not a positive number; give values like -phi 1e-2,1e-4",
               words[i]);
    PetscCall(PetscFree(words[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTime(TimeOptions *time)
{
  const char *const schemes[] = {"backward_euler", "crank_nicolson"};

  PetscFunctionBeginUser;
  time->end = 1;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "schurc-solve options for a problem in time", NULL);
  PetscCall(PetscOptionsInt("-steps", "Equal time steps for V y' + K y = V u + d", NULL, 0, &time->steps, NULL));
  PetscCall(PetscOptionsReal("-duration", "The time that they take together", NULL, 1, &time->end, NULL));
  PetscCall(PetscOptionsEList("-scheme", "How they are taken", NULL, schemes, 2, schemes[0], &time->scheme, NULL));
  PetscCall(PetscOptionsBool("-periodic", "The state ends as it begins", NULL, PETSC_FALSE, &time->periodic, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsRead(Options *options)
{
  char     *phi_words[MAX_PHI_COUNT + 1];
  PetscBool has_phi;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(options, sizeof(*options)));
  options->phi_count  = MAX_PHI_COUNT + 1;
  options->block_size = 1;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "schurc-solve options", NULL);
  for (int i = 0; i < INPUT_COUNT; i++) {
    PetscCall(PetscOptionsString(input_options[i].name, input_options[i].help, NULL, "", options->inputs[i],
                                 sizeof(options->inputs[i]), NULL));
  }
  PetscCall(PetscOptionsStringArray("-phi", "Regularization: one value, or several parted by commas", NULL, phi_words,
                                    &options->phi_count, NULL));
  PetscCall(PetscOptionsInt("-block_size", "Unknowns per node", NULL, 1, &options->block_size, NULL));
  PetscCall(PetscOptionsString("-output", "File for y, u and lambda: PETSc binary if *.petsc, *.bin or *.dat", NULL, "",
                               options->output, sizeof(options->output), NULL));
  PetscOptionsEnd();
  PetscCall(ReadTime(&options->time));
  PetscCall(ReadRegularizations(phi_words, options));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-phi", &has_phi));
  if (options->inputs[INPUT_R][0] && !has_phi) options->phi[options->phi_count++] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc passes over a word that follows no option, and so would solve for half of "-phi 1e-2 1e-4". */
static PetscErrorCode CheckNoStrayArgument(void)
{
  int       argc;
  char    **argv;
  PetscBool is_key, follows_key = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscGetArgs(&argc, &argv));
  for (int i = 1; i < argc; i++) {
    PetscCall(PetscOptionsValidKey(argv[i], &is_key));
    PetscCheck(is_key || follows_key, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
               "'%s' belongs to no option; write a list without spaces, and see -help intro", argv[i]);
    follows_key = is_key;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options that PETSc has yet to read all have an underscore in their names, but for -citations. */
static PetscErrorCode CheckNoMisspelledOption(void)
{
  PetscInt count;
  char   **names, **values, unknown[64] = "";

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) {
    if (strchr(names[i], '_') || strcmp(names[i], "citations") == 0) continue;
    PetscCall(PetscStrncpy(unknown, names[i], sizeof(unknown)));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscCheck(!unknown[0], PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "there is no option -%s; see -help intro", unknown);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPathGiven(const char name[], const char path[])
{
  PetscBool named;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &named));
  PetscCheck(!named || path[0], PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "%s needs a file name after it", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMatricesNamed(const Options *options)
{
  const MPI_Comm comm     = PETSC_COMM_WORLD;
  const char     mass     = options->inputs[INPUT_V][0];
  const int mass_replaced = options->inputs[INPUT_Q][0] && options->inputs[INPUT_R][0] && options->inputs[INPUT_B][0];

  PetscFunctionBeginUser;
  PetscCheck(options->inputs[INPUT_K][0] && (mass || mass_replaced), comm, PETSC_ERR_ARG_WRONG,
             "name the matrices with -K FILE and -V FILE, or with -K and all of -Q, -R and -B; see -help intro");
  PetscCheck(!mass || !mass_replaced, comm, PETSC_ERR_ARG_INCOMP,
             "-Q, -R and -B together leave no place for V; leave out -V, or the one that V should be");
  PetscCheck(!options->inputs[INPUT_TARGET][0] || !(options->inputs[INPUT_N][0] || options->inputs[INPUT_D][0]), comm,
             PETSC_ERR_ARG_INCOMP, "with -N or -D the solution does not minimise the misfit; give -rhs, not -target");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTime(const Options *options)
{
  const char *const  dependent[] = {"-duration", "-scheme", "-periodic", "-initial"};
  const MPI_Comm     comm        = PETSC_COMM_WORLD;
  const TimeOptions *time        = &options->time;
  PetscBool          in_time, named;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-steps", &in_time));
  for (size_t i = 0; !in_time && i < PETSC_STATIC_ARRAY_LENGTH(dependent); i++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, dependent[i], &named));
    PetscCheck(!named, comm, PETSC_ERR_ARG_INCOMP, "%s is for a problem in time; give -steps too", dependent[i]);
  }
  if (!in_time) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(time->steps >= 1 && time->steps <= SCHURC_MAX_TIME_STEPS, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-steps must be from 1 to %d", SCHURC_MAX_TIME_STEPS);
  PetscCheck(time->end > 0 && !PetscIsInfOrNanReal(time->end), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-duration must be a positive number");
  PetscCheck(!OptionsAreGeneral(options) && !options->inputs[INPUT_RHS][0], comm, PETSC_ERR_ARG_INCOMP,
             "-steps takes only K, V and a target; leave out -Q, -R, -B, -N, -D and -rhs");
  PetscCheck(!time->periodic || !options->inputs[INPUT_INITIAL][0], comm, PETSC_ERR_ARG_INCOMP,
             "a periodic problem has no initial state; leave out -initial or -periodic");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsCheck(const Options *options)
{
  const MPI_Comm comm   = PETSC_COMM_WORLD;
  const char     target = options->inputs[INPUT_TARGET][0], rhs = options->inputs[INPUT_RHS][0];

  PetscFunctionBeginUser;
  PetscCall(CheckNoStrayArgument());
  PetscCall(CheckNoMisspelledOption());
  for (int i = 0; i < INPUT_COUNT; i++) PetscCall(CheckPathGiven(input_options[i].name, options->inputs[i]));
  PetscCall(CheckPathGiven("-output", options->output));
  PetscCall(CheckMatricesNamed(options));
  PetscCall(CheckTime(options));
  PetscCheck(target || rhs, comm, PETSC_ERR_ARG_WRONG,
             "name a target with -target FILE, or a right-hand side with -rhs FILE");
  PetscCheck(!rhs || !(target || options->inputs[INPUT_SOURCE][0]), comm, PETSC_ERR_ARG_INCOMP,
             "-rhs is the whole right-hand side; leave out -target and -source, or -rhs");
  PetscCheck(options->phi_count > 0, comm, PETSC_ERR_ARG_WRONG,
             "give the regularization, like -phi 1e-4 or -phi 1e-2,1e-4");
  PetscCheck(options->phi_count <= MAX_PHI_COUNT, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-phi takes at most %d values; split the list over several runs", MAX_PHI_COUNT);
  PetscCheck(options->block_size > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "-block_size must be at least 1");
  PetscFunctionReturn(PETSC_SUCCESS);
}
