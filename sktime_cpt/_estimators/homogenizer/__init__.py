"""A network of stations, each judged against its neighbours."""
