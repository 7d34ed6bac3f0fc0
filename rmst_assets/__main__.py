from rmst_assets.cli import main

main()
