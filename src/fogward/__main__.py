from fogward.cli import main

main()
