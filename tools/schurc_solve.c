#include <signal.h>
#include <stdbool.h>
#include "output.h"
#include "report.h"

static const char help[] =
    "Minimises |y - target|^2 / 2 + phi |u|^2 / 2, in the norm of V, subject to K y - V u = d.\n\n"
    "  schurc-solve -K FILE -V FILE -target FILE [-source FILE] -phi VALUE[,VALUE...] [-output FILE]\n"
    "  schurc-solve -K FILE -V FILE -rhs FILE -phi VALUE[,VALUE...] [-output FILE]\n\n"
    "-Q FILE replaces V in the misfit, -R FILE in the control's cost, and -B FILE in the state equation.\n"
    "With -rhs, -N FILE and -D FILE complete the system [Q N^T K^T; N phi R -B^T; K -B -D].\n"
    "-steps N solves V y' + K y = V u + d in time, with -duration T, -initial FILE, -scheme NAME and -periodic.\n\n"
    "Files are Matrix Market or PETSc binary, gzipped or not. A vector may also be a plain column or row of numbers.\n"
    "For elasticity add -coordinates FILE, or -block_size N.\n"
    "The options of PETSc's KSP and of -pc_type schurc apply. -help lists those in use, and --version the version.\n\n";

/* Answers --help or --version, which PETSc does not know, without starting MPI. False if neither was asked. */
static bool AnswerQuestion(int argc, char **argv)
{
  for (int i = 1; i < argc; i++) {
    if (strcmp(argv[i], "--help") == 0) {
      fputs(help, stdout);
      return true;
    }
    if (strcmp(argv[i], "--version") == 0) {
      printf("schurc-solve %d.%d.%d\nbuilt for PETSc %d.%d.%d, with %s scalars and %d-bit indices\n",
             SCHURC_VERSION_MAJOR, SCHURC_VERSION_MINOR, SCHURC_VERSION_PATCH, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
             PETSC_VERSION_SUBMINOR, PetscDefined(USE_COMPLEX) ? "complex" : "real", 8 * (int)sizeof(PetscInt));
      return true;
    }
  }
  return false;
}

/* The latest error, where it began. */
typedef struct {
  char        message[2048];
  PetscMPIInt ranks; /* that raised it together */
} Failure;

/* A bad file is no reason for a stack trace on every rank, so errors are only noted while they unwind. */
static PetscErrorCode NoteFailure(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *context)
{
  Failure *failure = context;

  if (type != PETSC_ERROR_INITIAL) return code;
  MPI_Comm_size(comm, &failure->ranks);
  if (message && strlen(message) > 1) snprintf(failure->message, sizeof(failure->message), "%s", message);
  else
    snprintf(failure->message, sizeof(failure->message), "error %d in %s() at %s:%d", (int)code, function, file, line);
  return code;
}

/* Ranks that did not see the error may be waiting for this one, and only an abort frees them. */
static int Fail(const Failure *failure)
{
  PetscMPIInt rank, size;

  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  if (rank == 0 || failure->ranks != size) fprintf(stderr, "schurc-solve: %s\n", failure->message);
  if (failure->ranks != size) MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
  MPI_Finalize();
  return EXIT_FAILURE;
}

static PetscErrorCode SolveAndWrite(const Options *options)
{
  Problem   problem;
  Solution *solutions;

  PetscFunctionBeginUser;
  if (options->output[0]) PetscCall(OutputCheck(options));
  PetscCall(ProblemLoad(options, &problem));
  PetscCall(PetscMalloc1(options->phi_count, &solutions));
  PetscCall(SolveAll(options, &problem, solutions));
  if (options->output[0]) PetscCall(OutputWrite(options, solutions));
  PetscCall(ReportPrint(&problem, options->phi_count, solutions));
  for (PetscInt i = 0; i < options->phi_count; i++) PetscCall(SolutionDestroy(&solutions[i]));
  PetscCall(PetscFree(solutions));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  Options   options;
  PetscBool wants_help;

  PetscFunctionBeginUser;
  PetscCall(SchurcInitializePackage());
  PetscCall(OptionsRead(&options));
  PetscCall(PetscOptionsHasHelp(NULL, &wants_help));
  if (wants_help && !options.inputs[INPUT_K][0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OptionsCheck(&options));
  PetscCall(SolveAndWrite(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Failure failure = {0};

  if (AnswerQuestion(argc, argv)) return EXIT_SUCCESS;
  /* A limit on file size then fails a write, as a full disk does, and the draft is removed. MPI writes files too. */
  signal(SIGXFSZ, SIG_IGN);
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscPushErrorHandler(NoteFailure, &failure));
  if (Run() != PETSC_SUCCESS) return Fail(&failure);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return EXIT_SUCCESS;
}
