from circumulant.commands import main

main()
