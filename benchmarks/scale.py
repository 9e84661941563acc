"""How time and memory grow with the cohort. Takes about half an hour on two cores."""

from runs import run_study

QUICK = "sweep.fan_out=[n]"


def main() -> None:
    run_study("work/compiled/kernel.txt", "work/compiled/scoring.txt")
    print("| Study | Time | CPU time | Largest process | Disk |\n|:--|--:|--:|--:|--:|")
    studies = {
        "12 patients of 90 min": [QUICK],
        "1,000 patients of 30 min": [QUICK, "simulation.patients=1000", "simulation.minutes=30"],
    }
    for name, settings in studies.items():
        run = run_study("--config", *settings)
        print(
            f"| {name} | {run.seconds:.0f} s | {run.cpu_seconds:.0f} s | "
            f"{run.megabytes:.0f} MB | {run.megabytes_on_disk:.0f} MB |",
            flush=True,
        )
    print("\nThe last of these, by rule:\n")
    print(run.by_rule())


if __name__ == "__main__":
    main()
