package api

func (s *Server) routes() {
	s.auditRoutes()
	s.eventRoutes()
	s.healthRoutes()
	s.openAPIRoutes()
	s.sessionRoutes()
	s.siteRoutes()
	s.tokenRoutes()
	s.transmitterRoutes()
	s.userRoutes()
}
