package doctor

const noexecFlag = 0x8 // ST_NOEXEC
