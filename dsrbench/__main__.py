from dsrbench.cli import main

main()
