package ydt

// IsRequest reports whether a frame, seen alone, comes from a master. No request carries more than two
// bytes, which tells them from the replies that repeat their command.
func (f Frame) IsRequest() bool {
	// Return codes end at 09, apart from Seplos's E1 to E4 and Pylontech's 90 and 91.
	makers := (f.CID2 >= 0xE1 && f.CID2 <= 0xE4) || f.CID2 == 0x90 || f.CID2 == 0x91
	returnCode := f.CID2 <= 0x09 || (f.Version == 0x20 && makers)
	return f.Start != Start || (f.CID1&0xF0 == 0x40 && f.CID1 != DataFollows && !returnCode && len(f.Info) <= 2)
}

// fromMaster takes what the asked address sends for its refusal, whatever the code: return code 90 is,
// byte for byte, a PACE master's search for that pack. Only the commands of a master's own polling are never one.
func fromMaster(wire, unanswered []byte) bool {
	f, _ := Parse(wire)
	asked, waiting := Parse(unanswered)
	polling := f.Start != Start || (f.CID2 >= 0x40 && f.CID2 <= 0x6F)
	return f.IsRequest() && (polling || !waiting || f.Address != asked.Addressee())
}

// Addressee returns the address that a request is for, which XDZN's form has in place of the version.
func (f Frame) Addressee() byte {
	if f.Start == StartXDZN {
		return f.Version
	}
	return f.Address
}
