from fractalarray.cli import main

main()
