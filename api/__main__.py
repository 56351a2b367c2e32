from circumulant._cli import main

main()
