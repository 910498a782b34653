from edgebci.cli import main

main()
