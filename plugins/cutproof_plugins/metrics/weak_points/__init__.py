"""Where does the network break?"""
