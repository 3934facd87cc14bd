from settlewatch.cli.app import main

main()
