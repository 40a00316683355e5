from regen_flows.cli import main

main()
