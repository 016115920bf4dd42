import sys

from cobaya_sgwb.driver.cli import main

if __name__ == "__main__":
    sys.exit(main())
