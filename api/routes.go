package api

func (s *Server) routes() {
	s.alarmRoutes()
	s.auditRoutes()
	s.commandRoutes()
	s.commissioningRoutes()
	s.dc09Routes()
	s.eventRoutes()
	s.healthRoutes()
	s.importRoutes()
	s.openAPIRoutes()
	s.outputRoutes()
	s.reportRoutes()
	s.sessionRoutes()
	s.siteRoutes()
	s.testModeRoutes()
	s.tokenRoutes()
	s.transmitterRoutes()
	s.userRoutes()
	s.x509Routes()
}
