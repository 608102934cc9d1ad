from isarac_planner.cli import main

main()
