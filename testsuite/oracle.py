"""clingo as an oracle. Each line of input is a program as a JSON string, and each line of output
is the verdict on it. The argument is how many optimal answer sets to give at most."""

import json
import signal
import sys

import clingo

# gringo cannot be interrupted and hangs on some programs, so a signal ends this process. It counts
# CPU time, which a busy machine does not stretch.
CPU_SECONDS = 1
# With its gamma rules, clasp finds false models of some disjunctive programs.
OPTIONS = ["--models=0", "--opt-mode=optN", "--warn=none", "--no-gamma"]


def verdict(program: str, limit: int) -> dict[str, object]:
    messages: list[str] = []
    control = clingo.Control(OPTIONS, logger=lambda _, message: messages.append(message))
    answers: list[dict[str, object]] = []
    try:
        control.add("base", [], program)
        control.ground([("base", [])])
        with control.solve(yield_=True) as models:
            for model in models:
                if model.optimality_proven or not model.cost:
                    shown = [str(symbol) for symbol in model.symbols(shown=True)]
                    answers.append({"shown": shown, "costs": model.cost})
                if len(answers) == limit:
                    break
    except RuntimeError as error:
        return {"Refused": "".join(messages) + str(error)}
    return {"Answers": answers}


def main() -> None:
    limit = int(sys.argv[1])
    print(clingo.__version__, flush=True)
    for line in sys.stdin:
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        reply = verdict(json.loads(line), limit)
        signal.setitimer(signal.ITIMER_PROF, 0)
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
