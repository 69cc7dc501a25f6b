from fadeq.cli.main import main

main()
